package sessionhub

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"time"
)

// sameEnd is how exactly a token's end is known.
const sameEnd = 1500 * time.Millisecond

// setback is a refresh that got no verdict. Callers who ask before until get
// its error: those who waited for it, and those whom Retry-After holds back.
type setback struct {
	sessionID string
	err       error
	// until is on the monotonic clock.
	until time.Time
}

// current returns the session, refreshed first if its token has expired.
// The error says why the storage could not be read, or the refresh got no verdict.
func (c *Client) current(ctx context.Context) (_ view, outage error) {
	if c.State().Status == Loading {
		if err := c.edit(func(*saved) {}); c.State().Status == Loading {
			return c.look(), err
		}
	}
	if v := c.look(); v.held != nil && v.held.expired(c.now()) {
		outage = c.refresh(ctx, v.held)
	}
	return c.look(), outage
}

// refresh replaces a token, once however many callers ask. It returns an error only if there was no verdict.
func (c *Client) refresh(ctx context.Context, stale *held) error {
	asked := time.Now()
	return c.inTurn(ctx, func() error {
		if now := c.look().held; now == nil || now.AccessToken != stale.AccessToken {
			return nil
		}
		if c.setback.sessionID == stale.SessionID && asked.Before(c.setback.until) {
			return c.setback.err
		}
		err := c.rotate(ctx, stale)
		// A caller who gave up says nothing about the server.
		if err != nil && ctx.Err() == nil {
			c.setback = setback{stale.SessionID, err, time.Now().Add(min(retryAfter(err), maxBackoff))}
		}
		return err
	})
}

func (c *Client) rotate(ctx context.Context, stale *held) error {
	var in object
	fresh := &held{}
	err := c.edit(func(s *saved) {
		if s.Session == nil || s.Session.SessionID != stale.SessionID {
			return
		}
		if s.AttemptID == "" {
			s.AttemptID = rand.Text()
		}
		fresh.Background, c.active = !c.active, false
		in = object{
			"refresh_token": stale.RefreshToken, "install_id": s.InstallID, "attempt_id": s.AttemptID, "background": fresh.Background,
			// A locked account needs a token to see its status or leave, but not a new one each time it asks about the lock.
			"allow_expired": !fresh.Background || stale.expired(c.now()),
		}
	})
	if in == nil {
		return err
	}
	if err == nil {
		err = c.post(ctx, "/auth/refresh", in, &fresh.Tokens)
	}
	if err == nil && !fresh.whole() {
		err = errNoTokens
	}
	if err != nil {
		c.update(func() { c.active = c.active || !fresh.Background })
		return c.refreshFailed(stale.SessionID, err)
	}
	fresh.ReceivedAt = c.now()
	fresh.Capped = fresh.ExpiresIn < stale.ExpiresIn && fresh.end().Sub(stale.end()).Abs() < sameEnd
	// If this can't be saved, it holds in memory and tend tries again.
	_ = c.edit(func(s *saved) {
		if s.Session != nil && s.Session.SessionID == stale.SessionID {
			s.Session, s.AttemptID = fresh, ""
		}
	})
	return nil
}

// refreshFailed acts on a verdict, and returns any other error.
func (c *Client) refreshFailed(sessionID string, err error) error {
	refusal, ok := errors.AsType[*Refusal](err)
	switch {
	case !ok:
		return err
	case c.refused(sessionID, refusal):
		return nil
	case refusal.Status == http.StatusUnauthorized:
		// Only a gateway answers so, and the app would take it for a sign-out.
		return &Refusal{
			Code: "UNAVAILABLE", Message: "A gateway answered 401 in the server's place.",
			Status: http.StatusServiceUnavailable, RetryAfter: refusal.RetryAfter,
		}
	}
	return err
}

func retryAfter(err error) time.Duration {
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return refusal.RetryAfter
	}
	return 0
}

package sessionhub

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"net/http"
	"reflect"
	"slices"
	"time"
)

const callTimeout = 15 * time.Second

// now drops the monotonic reading, which stands still while a laptop sleeps.
func (c *Client) now() time.Time { return c.config.Now().Round(0) }

// update makes a change under the lock, and draws its consequences.
func (c *Client) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	before := c.state()
	change()
	after := c.state()

	replaced := before.SessionID != "" && before.SessionID != after.SessionID
	if replaced || before.Status == SignedIn && after.Status == Locked {
		cause := ErrSignedOut
		if after.Refusal != nil {
			cause = after.Refusal
		}
		c.stopSession(cause)
		c.session, c.stopSession = context.WithCancelCause(c.life)
		c.news = State{Refusal: c.news.Refusal}
		after = c.state()
	}
	if replaced && c.config.OnSignedOut != nil {
		c.callbacks = append(c.callbacks, func() { c.config.OnSignedOut(after.Refusal) })
	}
	if c.config.OnChange != nil && !reflect.DeepEqual(before, after) {
		c.callbacks = append(c.callbacks, func() { c.config.OnChange(after) })
	}
	close(c.changed)
	c.changed = make(chan struct{})
}

// edit changes what is saved. The change holds in memory even if the storage refuses it.
func (c *Client) edit(change func(*saved)) (err error) {
	c.update(func() {
		if c.saved == nil {
			if c.saved, err = c.load(); err != nil {
				return
			}
			if c.leaving && c.saved.Session != nil {
				c.saved.Goodbyes, c.saved.Session, c.saved.AttemptID = append(c.saved.Goodbyes, c.saved.Session.RefreshToken), nil, ""
			}
		}
		change(c.saved)
		if c.config.Storage != nil {
			data, encodeErr := json.Marshal(c.saved)
			if err = encodeErr; err == nil {
				err = c.config.Storage.Save(data)
			}
		}
		c.unsaved = err != nil
	})
	return err
}

func (c *Client) load() (*saved, error) {
	loaded := &saved{}
	if c.config.Storage != nil {
		data, err := c.config.Storage.Load()
		if err != nil {
			return nil, err
		}
		if json.Unmarshal(data, loaded) != nil {
			loaded = &saved{}
		}
	}
	if loaded.InstallID == "" {
		loaded.InstallID = rand.Text()
	}
	return loaded, nil
}

// view is one consistent look at the client.
type view struct {
	held            *held
	goodbyes        []string
	unsaved, active bool
	resumes         int
	session         context.Context
	changed         <-chan struct{}
}

func (c *Client) look() view {
	c.mu.Lock()
	defer c.mu.Unlock()
	v := view{unsaved: c.saved == nil || c.unsaved, active: c.active, resumes: c.resumes, session: c.session, changed: c.changed}
	if c.saved != nil {
		v.held, v.goodbyes = c.saved.Session, slices.Clone(c.saved.Goodbyes)
	}
	return v
}

func (c *Client) appHeader() http.Header {
	return http.Header{"X-App-Platform": {c.config.Platform}, "X-App-Version": {c.config.AppVersion}}
}

// post calls a route that needs no access token.
func (c *Client) post(ctx context.Context, path string, in, out any) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return exchange(ctx, c.config.Transport, c.config.URL, http.MethodPost, path, c.appHeader(), in, out)
}

func (c *Client) inTurn(ctx context.Context, job func() error) error {
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
		return job()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// SignInWith signs in with tokens that come from elsewhere, such as your own
// backend's Admin.Mint. Obtain may make requests through the client.
func (c *Client) SignInWith(ctx context.Context, obtain func(installID string) (Tokens, error)) error {
	var installID string
	if err := cmp.Or(ctx.Err(), c.edit(func(s *saved) { installID = s.InstallID })); err != nil {
		return err
	}
	// It takes no turn, since obtain may wait for a refresh.
	tokens, err := obtain(installID)
	if err != nil {
		return err
	}
	if !tokens.whole() {
		return errNoTokens
	}
	return c.edit(func(s *saved) {
		if s.Session != nil && s.Session.SessionID != tokens.SessionID {
			s.Goodbyes = append(s.Goodbyes, s.Session.RefreshToken)
		}
		s.Session, s.AttemptID, c.news.Refusal = &held{Tokens: tokens, ReceivedAt: c.now()}, "", nil
	})
}

// refused acts on a refusal that was meant for a session, unless that is no
// longer the one held. It reports whether the refusal is about the session at all.
func (c *Client) refused(sessionID string, refusal *Refusal) bool {
	switch {
	case refusal.ends():
		c.end(sessionID, refusal)
	case refusal.locks():
		_ = c.edit(func(s *saved) {
			if s.Session != nil && s.Session.SessionID == sessionID {
				locked := *s.Session
				locked.Locked, s.Session = refusal, &locked
			}
		})
	default:
		return false
	}
	return true
}

func (c *Client) end(sessionID string, refusal *Refusal) {
	_ = c.edit(func(s *saved) {
		if s.Session == nil || s.Session.SessionID != sessionID {
			return
		}
		// The server has ended the session itself, unless it denied just one token.
		if refusal == nil || refusal.Cause == "token_revoked" {
			s.Goodbyes = append(s.Goodbyes, s.Session.RefreshToken)
		}
		s.Session, s.AttemptID, c.news.Refusal = nil, "", refusal
	})
}

func (c *Client) sayGoodbyes(ctx context.Context) error {
	return c.inTurn(ctx, func() error {
		for _, token := range c.look().goodbyes {
			err := c.post(ctx, "/auth/logout", object{"refresh_token": token}, nil)
			if refusal, _ := errors.AsType[*Refusal](err); err != nil && (refusal == nil || !refusal.ends()) {
				return err
			}
			_ = c.edit(func(s *saved) { s.Goodbyes = slices.DeleteFunc(s.Goodbyes, func(t string) bool { return t == token }) })
		}
		return nil
	})
}

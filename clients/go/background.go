package sessionhub

import (
	"cmp"
	"context"
	"encoding/json"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
)

const (
	maxBackoff = 30 * time.Second
	answerWait = 10 * time.Second
	probeWait  = 4 * time.Second
	// maxFrameBytes fits the largest notify, each character escaped.
	maxFrameBytes = 128 << 10
)

// backoff is jittered, so that a crowd of clients doesn't return at once.
func backoff(failures int) time.Duration {
	ceiling := min(maxBackoff, time.Second<<min(failures, 8))
	return ceiling/4 + rand.N(ceiling/4*3)
}

// pause waits for a time, or until Resume has been called since a look, or until ctx ends.
func (c *Client) pause(ctx context.Context, since view, wait time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	for v := c.look(); ctx.Err() == nil && v.resumes == since.resumes; v = c.look() {
		select {
		case <-v.changed:
		case <-ctx.Done():
		}
	}
}

func (c *Client) callBack() {
	for c.life.Err() == nil {
		c.mu.Lock()
		callbacks, changed := c.callbacks, c.changed
		c.callbacks = nil
		c.mu.Unlock()
		for _, callback := range callbacks {
			callback()
		}
		select {
		case <-changed:
		case <-c.life.Done():
		}
	}
}

// tend does what is due: saving, goodbyes, renewal, and asking whether a lock has lifted.
func (c *Client) tend() {
	for failures := 0; c.life.Err() == nil; {
		v := c.look()
		// None of these may hold up the others by failing.
		var saveErr, goodbyeErr error
		if v.unsaved {
			saveErr = c.edit(func(*saved) {})
		}
		if len(v.goodbyes) > 0 {
			goodbyeErr = c.sayGoodbyes(c.life)
		}
		wait, renewErr := c.renewIfDue(v)
		if saveErr != nil || goodbyeErr != nil || renewErr != nil {
			wait, failures = backoff(failures)+max(retryAfter(goodbyeErr), retryAfter(renewErr)), failures+1
			c.pause(v.session, v, wait)
			continue
		}
		failures = 0
		select {
		case <-v.changed:
		case <-time.After(wait):
		case <-c.life.Done():
		}
	}
}

// renewIfDue returns how long until it should look again. A lock that still holds counts as a failure.
func (c *Client) renewIfDue(v view) (time.Duration, error) {
	if v.held == nil {
		return maxBackoff, nil
	}
	if v.held.Locked == nil {
		at, worthwhile := v.held.renewal(v.active)
		if !worthwhile {
			return maxBackoff, nil
		}
		if wait := at.Sub(c.now()); wait > 0 {
			return min(wait, maxBackoff), nil
		}
	}
	err := c.refresh(c.life, v.held)
	if state := c.State(); err == nil && state.Status == Locked {
		err = state.Refusal
	}
	return 0, err
}

func (c *Client) holdSocket() {
	for failures := 0; c.life.Err() == nil; {
		v := c.look()
		if v.held == nil || v.held.Locked != nil {
			failures = 0
			select {
			case <-v.changed:
			case <-c.life.Done():
			}
			continue
		}
		if now, _ := c.current(v.session); now.held != nil && now.session == v.session && !now.held.expired(c.now()) {
			c.converse(now)
		}
		c.update(func() {
			if c.news.Connected {
				failures = 0
			}
			c.news.Connected = false
		})
		c.pause(v.session, v, backoff(failures))
		failures++
	}
}

// converse runs one connection until it fails or the session ends.
func (c *Client) converse(v view) {
	ctx, hangUp := context.WithCancel(v.session)
	defer hangUp()
	silence := time.AfterFunc(answerWait, hangUp)
	defer silence.Stop()
	conn, _, err := websocket.Dial(ctx, c.config.URL+"/api/v1/ws", &websocket.DialOptions{HTTPClient: &http.Client{Transport: c.config.Transport}}) //nolint:bodyclose // The library closes it.
	if err != nil {
		return
	}
	defer conn.CloseNow()
	conn.SetReadLimit(maxFrameBytes)

	frames, failed := make(chan json.RawMessage), make(chan error, 1)
	c.workers.Go(func() {
		for {
			_, frame, err := conn.Read(ctx)
			if err != nil {
				failed <- err
				return
			}
			select {
			case frames <- frame:
			case <-ctx.Done():
			}
		}
	})
	link := &link{Client: c, ctx: ctx, conn: conn, patience: answerWait}
	for resumes := v.resumes; ; v = c.look() {
		if v.held != nil && (link.shown == nil || link.shown.AccessToken != v.held.AccessToken) {
			link.shown = v.held
			link.send(object{"type": "auth", "token": v.held.AccessToken, "platform": c.config.Platform, "app_version": c.config.AppVersion})
		}
		if v.resumes != resumes {
			resumes = v.resumes
			link.send(object{"type": "ping"})
			silence.Reset(probeWait)
		}
		select {
		case <-v.changed:
		case frame := <-frames:
			link.receive(frame)
			silence.Reset(link.patience)
		case err := <-failed:
			// After 4400 to 4499, the refresh's refusal stops the socket for good.
			if code := websocket.CloseStatus(err); code == 4001 || code >= 4400 && code < 4500 {
				_ = c.refresh(v.session, link.shown)
			}
			return
		}
	}
}

// link is one connection. Its fields belong to converse.
type link struct {
	*Client
	ctx  context.Context
	conn *websocket.Conn
	// shown is the session whose token the server last got.
	shown    *held
	patience time.Duration
}

// send leaves it to the reader to notice a broken connection.
func (l *link) send(message object) { _ = wsjson.Write(l.ctx, l.conn, message) }

func (l *link) receive(frame []byte) {
	var message struct {
		Type      string
		SessionID string  `json:"session_id"`
		EventID   string  `json:"event_id"`
		Heartbeat float64 `json:"heartbeat_seconds"`
		InSeconds int64   `json:"in_seconds"`
		Data      json.RawMessage
		Refusal
	}
	_ = json.Unmarshal(frame, &message)
	switch message.Type {
	case "ready":
		l.patience = time.Duration((2*message.Heartbeat + 1) * float64(time.Second))
		l.update(func() { l.news.Connected = l.ctx.Err() == nil })
	case "ping":
		l.send(object{"type": "pong"})
	case "refresh":
		stale := l.shown
		l.workers.Go(func() { _ = l.refresh(l.life, stale) })
	case "logout":
		l.send(object{"type": "ack", "event_id": message.EventID})
		l.refused(cmp.Or(message.SessionID, l.shown.SessionID), &message.Refusal)
	case "logout_pending":
		l.update(func() {
			l.news.Pending, l.news.PendingAt = &message.Refusal, l.now().Add(time.Duration(message.InSeconds)*time.Second)
		})
	case "subscription":
		var subscription Subscription
		if json.Unmarshal(frame, &subscription) == nil {
			l.update(func() { l.news.Subscription = &subscription })
		}
	case "notify":
		if l.config.OnNotify != nil {
			l.update(func() { l.callbacks = append(l.callbacks, func() { l.config.OnNotify(message.Data) }) })
		}
	}
}

package auth

import (
	"context"
	"sync"
	"time"

	"github.com/sessionhub/sessionhub/internal/gate"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/store"
)

const (
	activityBatch = 250
	// settleTime is how long after an outage the nodes have to write the use that they saw during it.
	settleTime = 5 * time.Second
)

// activity collects the use of sessions, so that a request costs no write.
type activity struct {
	// delay is how long word of a use may wait, unless its session is close to timing out.
	delay time.Duration

	mu      sync.Mutex
	pending map[string]use
	// outageAt is when the database was last missed.
	outageAt time.Time
}

type use struct{ at, writeBy instant.Time }

func newActivity(idleTimeout time.Duration) activity {
	return activity{delay: min(time.Minute, idleTimeout/10), pending: map[string]use{}}
}

func (a *activity) note(c *gate.Claims, now instant.Time) {
	a.add(c.SessionID, use{at: now, writeBy: min(now.Add(a.delay), instant.Unix(c.SessionEnds).Add(-2*a.delay-time.Second))})
}

func (a *activity) add(sessionID string, u use) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if known, ok := a.pending[sessionID]; ok {
		u.writeBy = min(u.writeBy, known.writeBy)
	}
	a.pending[sessionID] = u
}

func (a *activity) noteOutage() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.outageAt = time.Now()
}

// unsettled reports that a session may only look idle, since another node has yet to write its use.
func (a *activity) unsettled() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return time.Since(a.outageAt) < settleTime
}

func (a *activity) lastUse(sessionID string) instant.Time {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.pending[sessionID].at
}

func (a *activity) due(now instant.Time, all bool) map[string]instant.Time {
	a.mu.Lock()
	defer a.mu.Unlock()
	due := map[string]instant.Time{}
	for id, u := range a.pending {
		if all || u.writeBy <= now {
			if due[id] = u.at; len(due) == activityBatch {
				break
			}
		}
	}
	return due
}

// written forgets uses that are stored now; a later one stays pending.
func (a *activity) written(uses map[string]instant.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for id, at := range uses {
		if later := a.pending[id]; later.at == at {
			delete(a.pending, id)
		} else {
			// What was just stored holds the timeout off for longer than the delay.
			a.pending[id] = use{at: later.at, writeBy: at.Add(a.delay)}
		}
	}
}

func (s *Service) flushActivity(ctx context.Context, all bool) error {
	// Bounded, so that sessions in constant use can't keep the caller here.
	for range 40 {
		uses := s.activity.due(s.now(), all)
		if len(uses) == 0 {
			return nil
		}
		ids := make([]string, 0, len(uses))
		for id := range uses {
			ids = append(ids, id)
		}
		err := s.store.Do(ctx, func(tx *store.Tx) error {
			sessions, err := tx.LockLiveSessions(ids)
			for _, session := range sessions {
				if uses[session.ID] > session.LastUsedAt {
					session.LastUsedAt = uses[session.ID]
					tx.SaveSession(session)
				}
			}
			return err
		})
		if err != nil {
			return err
		}
		if s.activity.written(uses); len(uses) < activityBatch {
			return nil
		}
	}
	return nil
}

// Package inflight tracks the requests that passed the gate and are still being
// served, such as streams and sockets, and cancels them when their access ends.
// A token's mere expiry cancels nothing.
package inflight

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/gate"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/refusal"
)

// MaxTimeWithoutLease is how long requests may outlive their tokens while events may be going unheard.
const MaxTimeWithoutLease = time.Minute

// Canceller ends a request. Cancel must not block, and may be called again.
type Canceller interface {
	Cancel(why *refusal.Refusal)
}

// Request is one request that is being served.
type Request struct {
	Demand    gate.Demand
	Canceller Canceller
	// The Tracker's lock guards the rest.
	claims *gate.Claims
	// place is the request's index in Tracker.recent, until isIndexed.
	place     int
	isIndexed bool
}

// Tracker is safe for concurrent use.
type Tracker struct {
	// gate returns the current gate, which a follower replaces at each snapshot.
	gate func() *gate.Gate
	now  instant.Clock

	version atomic.Int64
	mu      sync.Mutex
	// recent holds the requests that began after the last event or recheck. Most end before
	// the next, and so never pay for a place in bySubject.
	recent []*Request
	// bySubject lists each older request under its user's id and under its session's id.
	bySubject map[string][]*Request
}

// NewTracker returns a Tracker without requests.
func NewTracker(currentGate func() *gate.Gate, now instant.Clock) *Tracker {
	return &Tracker{gate: currentGate, now: now, bySubject: map[string][]*Request{}}
}

// Version counts the changes to the gate. Read it before checking a token, and pass it to Add.
func (t *Tracker) Version() int64 { return t.version.Load() }

// Add starts tracking a request whose token has passed the gate.
func (t *Tracker) Add(r *Request, claims *gate.Claims, versionBeforeCheck int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	r.claims, r.place, r.isIndexed = claims, len(t.recent), false
	t.recent = append(t.recent, r)
	if t.version.Load() != versionBeforeCheck {
		// An event came after the check began, and did not find the request.
		t.recheck(r)
	}
}

// Remove stops tracking a request, and is called once for each Add. Once it has returned, the request is not cancelled.
func (t *Tracker) Remove(r *Request) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !r.isIndexed {
		last := len(t.recent) - 1
		moved := t.recent[last]
		t.recent[r.place], moved.place = moved, r.place
		t.recent[last] = nil
		t.recent = t.recent[:last]
		return
	}
	for _, subject := range r.subjects() {
		if list := t.bySubject[subject]; len(list) == 1 {
			delete(t.bySubject, subject)
		} else {
			t.bySubject[subject] = slices.DeleteFunc(list, func(other *Request) bool { return other == r })
		}
	}
}

// indexRecent moves the recent requests to bySubject. The caller holds the lock.
func (t *Tracker) indexRecent() {
	for _, r := range t.recent {
		r.isIndexed = true
		for _, subject := range r.subjects() {
			t.bySubject[subject] = append(t.bySubject[subject], r)
		}
	}
	clear(t.recent)
	t.recent = t.recent[:0]
}

func (r *Request) subjects() [2]string { return [2]string{r.claims.UserID, r.claims.SessionID} }

// EventApplied cancels the requests that an event has ended. The gate must have the event already.
func (t *Tracker) EventApplied(e *event.Event) {
	t.version.Add(1)
	for _, effect := range e.Effects {
		if effect.Op == event.RevokeAll || effect.Op == event.SetKeys {
			t.RecheckAll()
			continue
		}
		for _, id := range effect.IDs {
			// SessionOf turns a token's id into its session's, and leaves other ids unchanged.
			t.recheckSubject(gate.SessionOf(id))
		}
	}
}

// GateReloaded cancels the requests that the gate refuses, now that its whole state has been replaced.
func (t *Tracker) GateReloaded() {
	t.version.Add(1)
	t.RecheckAll()
}

// RecheckAll cancels the requests that the gate now refuses. Call it each second:
// a grace period or a subscription can run out without an event.
func (t *Tracker) RecheckAll() { t.forEach(t.recheck) }

// CancelAsExpired cancels the requests whose token matches. Their clients refresh and come back, if they may.
func (t *Tracker) CancelAsExpired(matches func(*gate.Claims) bool) {
	t.forEach(func(r *Request) {
		if matches(r.claims) {
			r.Canceller.Cancel(refusal.For(refusal.Expired))
		}
	})
}

// CancelExpired cancels the requests that have outlived their tokens, for a caller who may have missed events.
func (t *Tracker) CancelExpired() {
	now := t.now()
	t.CancelAsExpired(func(claims *gate.Claims) bool { return now >= claims.Expiry() })
}

func (t *Tracker) forEach(visit func(*Request)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.indexRecent()
	for subject, list := range t.bySubject {
		for _, r := range list {
			if subject == r.claims.SessionID {
				visit(r)
			}
		}
	}
}

func (t *Tracker) recheckSubject(subject string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.indexRecent()
	for _, r := range t.bySubject[subject] {
		t.recheck(r)
	}
}

func (t *Tracker) recheck(r *Request) {
	current := t.gate()
	r.claims = current.WithLatestSubscription(r.claims)
	if _, refused := current.CheckStream(r.claims, t.now(), &r.Demand); refused != nil {
		r.Canceller.Cancel(refused)
	}
}

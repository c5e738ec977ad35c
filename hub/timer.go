package hub

import (
	"time"

	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/refusal"
)

const (
	// deadlineEventWait is how long a socket waits past a deadline for the event that a worker
	// makes of it. A device that acknowledges the event's id is spared a push.
	deadlineEventWait = 700 * time.Millisecond
	// sessionTimeoutWait is the same for a session's timeout. It is longer, since activity on another node may have extended the session.
	sessionTimeoutWait = 1600 * time.Millisecond
)

// nextDeadline is when the socket must next be rechecked or, if isExpiry, closed as expired.
func (s *socket) nextDeadline(now instant.Time) (at instant.Time, isExpiry bool) {
	at, isExpiry = s.claims.Expiry(), true
	switch {
	case s.resuming:
		return now.Add(s.hub.config.Heartbeat), false
	case s.held:
		// The session's own end comes as an event, because only the database knows of activity elsewhere.
		at, isExpiry = now.Add(s.hub.config.Heartbeat), false
	case s.claims.SessionEnds <= s.claims.ExpiresAt:
		at = at.Add(sessionTimeoutWait)
	}
	planChangesAt := s.sent.standing.Changes
	if s.sent.askedToRefresh && planChangesAt.Add(deadlineEventWait) <= now {
		// A recheck of outdated claims learns of no later change, so a past one would make the timer spin.
		planChangesAt = 0
	}
	for _, change := range [...]instant.Time{s.sent.logoutAt, planChangesAt} {
		if change != 0 && change <= at {
			at, isExpiry = change.Add(deadlineEventWait), false
		}
	}
	return at, isExpiry
}

func (s *socket) resetTimer(now instant.Time) {
	at, _ := s.nextDeadline(now)
	heartbeat, age := s.hub.config.Heartbeat, time.Since(s.openedAt)
	s.timer.Reset(min(at.Sub(now), s.lastPingAt+heartbeat-age, s.lastMessageAt+2*heartbeat-age))
}

func (s *socket) onTimer() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing != nil {
		// Behind a barrier this is still the heartbeat's timer, and the wait for the ack has not begun.
		if s.closing.flushed && s.closing.barrier == nil {
			s.stopAwaitingAck()
		}
		return
	}
	if s.claims == nil {
		s.close(closeNoAuth, "no auth message in time")
		return
	}
	now, heartbeat, age := s.hub.config.Clock(), s.hub.config.Heartbeat, time.Since(s.openedAt)
	if age >= s.lastMessageAt+2*heartbeat {
		s.close(closeTooMuch, "no answer to pings")
		return
	}
	if age >= s.lastPingAt+heartbeat {
		s.lastPingAt = age
		s.send(pingFrame)
	}
	at, isExpiry := s.nextDeadline(now)
	switch {
	case s.held && s.hub.hasLongLackedLease() && s.hasOutlivedToken(now):
		// The node may be missing events, and no expiry would end this socket. Another node can take it.
		s.close(closeTryLater, "unavailable")
	case now < at:
		s.resetTimer(now)
	case isExpiry:
		s.close(closeRefresh, refusal.Expired)
	default:
		s.recheck(now, 0, false)
	}
}

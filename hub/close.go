package hub

import (
	"strconv"
	"time"

	"github.com/coder/websocket"

	"github.com/sessionhub/sessionhub/internal/instant"
)

// ackWait is how long the close frame waits for the device's ack of a logout.
// Once that frame is out, the library discards every message but the answer to it.
const ackWait = 250 * time.Millisecond

// closeState follows a socket through its close: write what is queued, wait
// for the ack of a logout, and run the closing handshake. The socket's lock guards it.
type closeState struct {
	// code is zero if the device hung up first.
	code   websocket.StatusCode
	reason string
	// eventID and sessionID are set for a logout that an event caused.
	eventID, sessionID string
	eventAt            instant.Time

	// barrier delays the handshake until every socket of a broadcast has its logout.
	barrier <-chan struct{}
	// wakeAfterBarrier is set if input has reached the parked socket meanwhile.
	wakeAfterBarrier bool

	flushed, reportedAsSent, awaitingAck, handshakeStarted bool
}

// close closes the socket after what is queued. The caller holds the lock.
func (s *socket) close(code websocket.StatusCode, reason string) {
	s.beginClose(&closeState{code: code, reason: reason})
}

// beginClose does nothing if the socket is closing already. The caller holds the lock.
func (s *socket) beginClose(closing *closeState) {
	if s.closing != nil {
		return
	}
	closing.awaitingAck = closing.eventID != ""
	s.closing = closing
	s.startWriter()
}

// onFlushed runs once a closing socket's last message has been written.
func (s *socket) onFlushed(closing *closeState) {
	if closing.code == 0 {
		return
	}
	config := &s.hub.config
	config.Metrics.SocketCloses.WithLabelValues(strconv.Itoa(int(closing.code))).Inc()
	if closing.eventAt != 0 {
		config.Metrics.CommitToSocket.Observe(max(0, config.Clock().Sub(closing.eventAt).Seconds()))
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	closing.flushed = true
	s.closeIfDue()
}

// stopAwaitingAck runs when the device acks or hangs up, or ackWait is over. The caller holds the lock.
func (s *socket) stopAwaitingAck() {
	s.closing.awaitingAck = false
	s.closeIfDue()
}

// closeIfDue starts the closing handshake if nothing delays it any more. The caller holds the lock.
func (s *socket) closeIfDue() {
	closing := s.closing
	if !closing.flushed || closing.barrier != nil || closing.handshakeStarted {
		return
	}
	if !closing.reportedAsSent {
		// Not before the barrier: storing a broadcast's records would slow the logouts that are still to be written.
		closing.reportedAsSent = true
		s.reportDelivery(closing, false)
	}
	if closing.awaitingAck {
		s.timer.Reset(ackWait)
		return
	}
	closing.handshakeStarted = true
	// The handshake reads the device's answer itself, so a parked socket needs no reader again.
	wasParked := s.parked
	s.parked = false
	// The handshake can take ten seconds, so it runs under no lock.
	s.hub.workers.run(func() {
		if wasParked {
			defer s.release()
		}
		answered := s.conn.close(closing.code, closing.reason)
		if answered {
			// A device that answers the close frame has read the logout before it.
			s.reportDelivery(closing, true)
		}
	})
}

func (s *socket) reportDelivery(closing *closeState, acknowledged bool) {
	if report := s.hub.config.OnLogoutDelivery; report != nil && closing.eventID != "" {
		report(closing.eventID, closing.sessionID, acknowledged)
	}
}

package hub

import (
	"strconv"
	"time"

	"github.com/coder/websocket"

	"github.com/sessionhub/sessionhub/internal/instant"
)

// ackWait holds the close frame back: once it is out, the library discards
// messages, and only the answer to that frame can count as an acknowledgement.
const ackWait = 250 * time.Millisecond

// ending is how a socket is being closed. The socket's lock guards what changes.
type ending struct {
	code   websocket.StatusCode
	reason string
	// eventID and sessionID are set for a logout that an event caused.
	eventID, sessionID string
	eventAt            instant.Time

	// turn is set while the socket waits for the rest of its crowd to be told.
	turn <-chan struct{}
	// written is set once the last message is out, and ripe once no ack is awaited.
	written, ripe, closing bool
}

// close ends the socket after what is queued. The caller holds the lock.
func (s *socket) close(code websocket.StatusCode, reason string) {
	s.end(&ending{code: code, reason: reason})
}

func (s *socket) end(how *ending) {
	if s.ending == nil {
		s.ending, how.ripe = how, how.eventID == ""
		s.startWriter()
	}
}

// wroteLast follows the last message of a socket that is ending.
func (s *socket) wroteLast(how *ending) {
	if how.code == 0 {
		return
	}
	config := &s.hub.config
	config.Metrics.SocketCloses.WithLabelValues(strconv.Itoa(int(how.code))).Inc()
	if how.eventAt != 0 {
		config.Metrics.CommitToSocket.Observe(max(0, config.Clock().Sub(how.eventAt).Seconds()))
	}
	s.report(how, false)

	s.mu.Lock()
	defer s.mu.Unlock()
	how.written = true
	s.closeIfDue()
}

// stopWaiting follows the device's ack, its leaving, or the end of ackWait. The caller holds the lock.
func (s *socket) stopWaiting() {
	s.ending.ripe = true
	s.closeIfDue()
}

// closeIfDue holds no goroutine while the socket waits. The caller holds the lock.
func (s *socket) closeIfDue() {
	switch how := s.ending; {
	case !how.written || how.turn != nil || how.closing:
	case !how.ripe:
		s.timer.Reset(ackWait)
	default:
		how.closing = true
		// The handshake can take ten seconds, so it runs under no lock.
		s.hub.crew.do(func() {
			if s.line.close(how.code, how.reason) {
				// The device answered the close frame, so it has read the logout before it.
				s.report(how, true)
			}
		})
	}
}

func (s *socket) report(how *ending, acknowledged bool) {
	if told := s.hub.config.Told; told != nil && how.eventID != "" {
		told(how.eventID, how.sessionID, acknowledged)
	}
}

package hub

import (
	"context"
	"encoding/json"
	"strconv"
	"sync"
	"time"

	"github.com/coder/websocket"

	"github.com/sessionhub/sessionhub/internal/gate"
	"github.com/sessionhub/sessionhub/internal/instant"
)

const (
	authTimeout  = 5 * time.Second
	writeTimeout = 5 * time.Second
	maxQueued    = 64
	// ackWait holds the close frame back: once it is out, the library discards
	// messages, and only the answer to that frame can count as an acknowledgement.
	ackWait = 250 * time.Millisecond

	messageBurst      = 100
	messagesPerSecond = 10
)

// socket is one device's connection. While idle it has one goroutine, its
// reader, and one timer; a writer runs only while there is something to write.
type socket struct {
	hub     *Hub
	conn    *websocket.Conn
	address string
	opened  time.Time

	mu sync.Mutex
	// claims is nil until the socket authenticates, and once it is gone.
	claims               *gate.Claims
	platform, appVersion string
	timer                *time.Timer
	// heard and pinged are counted from opened.
	heard, pinged time.Duration
	allowance     float32
	told          told

	queue   [][]byte
	writing bool
	ending  *ending
}

// ending is how the socket is being closed.
type ending struct {
	code   websocket.StatusCode
	reason string
	// eventID and sessionID are set for a logout that an event caused.
	eventID, sessionID string
	eventAt            instant.Time
	// acked is signalled by the device's ack, or by its leaving.
	acked chan struct{}
}

func (s *socket) read() {
	for {
		_, frame, err := s.conn.Read(context.Background())
		if err != nil {
			break
		}
		// Parsing and signatures run elsewhere, so that this stack stays small.
		done := make(chan struct{})
		s.hub.crew.do(func() {
			defer close(done)
			s.receive(frame)
		})
		<-done
	}
	s.hub.crew.do(s.release)
}

func (s *socket) release() {
	defer s.hub.running.Done()
	s.mu.Lock()
	if s.ending == nil {
		s.ending = &ending{}
	}
	s.ending.stopWaiting()
	s.timer.Stop()
	s.hub.file(s, nil)
	closing := s.ending.code != 0
	s.mu.Unlock()
	if !closing {
		_ = s.conn.CloseNow()
	}
}

// spend notes a sign of life, and closes a socket that sends too much.
func (s *socket) spend() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Since(s.opened)
	s.allowance = min(messageBurst, s.allowance+float32((now-s.heard).Seconds())*messagesPerSecond) - 1
	s.heard = now
	if s.allowance < 0 {
		s.close(closeTooMuch, "too many messages")
	}
	return s.allowance >= 0
}

func (s *socket) receive(frame []byte) {
	var message clientMessage
	if !s.spend() {
		return
	}
	// A message that is not understood is ignored, and so is a field of the wrong type.
	_ = json.Unmarshal(frame, &message)
	if message.Type == "auth" {
		s.authenticate(message)
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case message.Type == "ping":
		s.send(pongFrame)
	case message.Type == "ack" && s.ending != nil && s.ending.eventID == message.EventID:
		s.report(s.ending, true)
		s.ending.stopWaiting()
	}
}

func (e *ending) stopWaiting() {
	select {
	case e.acked <- struct{}{}:
	default:
	}
}

// send queues a frame, and never waits. The caller holds the lock.
func (s *socket) send(frame []byte) {
	switch {
	case s.ending != nil:
	case len(s.queue) >= maxQueued:
		s.queue = nil
		s.close(closeTooMuch, "too slow")
	default:
		s.queue = append(s.queue, frame)
		s.startWriter()
	}
}

// close ends the socket after what is queued. The caller holds the lock.
func (s *socket) close(code websocket.StatusCode, reason string) {
	s.end(&ending{code: code, reason: reason})
}

func (s *socket) end(how *ending) {
	if s.ending == nil {
		s.ending = how
		s.startWriter()
	}
}

func (s *socket) startWriter() {
	if !s.writing {
		s.writing = true
		s.hub.crew.do(s.write)
	}
}

func (s *socket) write() {
	for {
		s.mu.Lock()
		frames, how := s.queue, s.ending
		s.queue = nil
		if len(frames) == 0 && how == nil {
			s.writing = false
			s.mu.Unlock()
			return
		}
		s.mu.Unlock()

		if err := writeFrames(s.conn, frames); err != nil {
			_ = s.conn.CloseNow()
			return
		}
		if how != nil {
			s.finish(how)
			return
		}
	}
}

func writeFrames(conn *websocket.Conn, frames [][]byte) error {
	ctx, cancel := context.WithTimeout(context.Background(), writeTimeout)
	defer cancel()
	for _, frame := range frames {
		if err := conn.Write(ctx, websocket.MessageText, frame); err != nil {
			return err
		}
	}
	return nil
}

// finish runs the closing handshake, which can take ten seconds, under no lock.
func (s *socket) finish(how *ending) {
	if how.code == 0 {
		return
	}
	config := &s.hub.config
	config.Metrics.SocketCloses.WithLabelValues(strconv.Itoa(int(how.code))).Inc()
	if how.eventAt != 0 {
		config.Metrics.CommitToSocket.Observe(max(0, config.Clock().Sub(how.eventAt).Seconds()))
	}
	if s.report(how, false); how.eventID != "" {
		select {
		case <-how.acked:
		case <-time.After(ackWait):
		}
	}
	if s.conn.Close(how.code, how.reason) == nil {
		// The device answered the close frame, so it has read the logout before it.
		s.report(how, true)
	}
}

func (s *socket) report(how *ending, acknowledged bool) {
	if told := s.hub.config.Told; told != nil && how.eventID != "" {
		told(how.eventID, how.sessionID, acknowledged)
	}
}

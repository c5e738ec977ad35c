package hub

import (
	"encoding/json"
	"sync"
	"time"

	"github.com/sessionhub/sessionhub/hub/internal/epoll"
	"github.com/sessionhub/sessionhub/internal/gate"
)

const (
	authTimeout = 5 * time.Second
	maxQueued   = 64

	messageBurst      = 100
	messagesPerSecond = 10
)

// socket is one device's connection. While idle it has one timer, and either is parked
// or has a goroutine that reads. A writer runs only while there is something to write.
type socket struct {
	hub           *Hub
	conn          deadlineConn
	address       string
	openedAt      time.Time
	allowsConsole bool

	mu sync.Mutex
	// claims is nil until the socket authenticates, and once it is gone.
	claims               *gate.Claims
	platform, appVersion string
	timer                *time.Timer
	// lastMessageAt and lastPingAt are counted from openedAt.
	lastMessageAt, lastPingAt time.Duration
	// messageBudget is the token bucket that limits the device's messages.
	messageBudget float32
	sent          sentState
	// lockoutEventID names the event that announced a lock-out which this node's clock has not reached.
	lockoutEventID string
	// held lets the socket outlive its token. resuming is set while an expired token waits for the database's answer.
	held, resuming bool
	// parked is set while no goroutine reads.
	parked bool
	waiter epoll.Waiter

	queue   [][]byte
	writing bool
	closing *closeState
}

// release runs once the reader has ended.
func (s *socket) release() {
	defer s.hub.running.Done()
	s.mu.Lock()
	if s.closing == nil {
		s.closing = &closeState{}
	}
	s.closing.barrier = nil
	s.stopAwaitingAck()
	s.timer.Stop()
	s.hub.parking.Forget(&s.waiter)
	s.hub.unregister(s)
	deviceHungUp := s.closing.code == 0
	s.mu.Unlock()
	if deviceHungUp {
		_ = s.conn.ws.CloseNow()
	}
}

// recordMessage notes that the device is alive, and closes a socket that sends too much.
func (s *socket) recordMessage() (allowed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Since(s.openedAt)
	s.messageBudget = min(messageBurst, s.messageBudget+float32((now-s.lastMessageAt).Seconds())*messagesPerSecond) - 1
	s.lastMessageAt = now
	if s.messageBudget < 0 {
		s.close(closeTooMuch, "too many messages")
	}
	return s.messageBudget >= 0
}

func (s *socket) receive(frame []byte) {
	allowed := s.recordMessage()
	if !allowed {
		return
	}
	var message clientMessage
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
	case message.Type == "ack" && s.closing != nil && s.closing.eventID == message.EventID:
		s.reportDelivery(s.closing, true)
		s.stopAwaitingAck()
	}
}

// receiveAndAnswer is receive, but writes the answer itself, which spares a new socket a turn on a worker.
// Other frames wait meanwhile, so it suits only a socket that has no session yet.
func (s *socket) receiveAndAnswer(frame []byte) {
	s.mu.Lock()
	hasWriter := s.writing
	s.writing = true
	s.mu.Unlock()
	s.receive(frame)
	if !hasWriter {
		s.writeLoop()
	}
}

// send queues a frame, and never waits. The caller holds the lock.
func (s *socket) send(frame []byte) {
	switch {
	case s.closing != nil:
	case len(s.queue) >= maxQueued:
		s.queue = nil
		s.close(closeTooMuch, "too slow")
	default:
		s.queue = append(s.queue, frame)
		s.startWriter()
	}
}

func (s *socket) startWriter() {
	if !s.writing {
		s.writing = true
		s.hub.workers.run(s.writeLoop)
	}
}

func (s *socket) writeLoop() {
	for {
		s.mu.Lock()
		frames, closing := s.queue, s.closing
		s.queue = nil
		if len(frames) == 0 && closing == nil {
			s.writing = false
			s.mu.Unlock()
			return
		}
		s.mu.Unlock()

		if err := s.conn.write(frames...); err != nil {
			_ = s.conn.ws.CloseNow()
			s.Wake()
			return
		}
		if closing != nil {
			s.onFlushed(closing)
			return
		}
	}
}

package hub

import (
	"context"

	"github.com/sessionhub/sessionhub/hub/internal/epoll"
)

// An idle socket is parked where that is possible: it has no goroutine, and epoll starts one when bytes
// arrive. Over TLS, which buffers bytes that epoll can't see, and outside Linux, one goroutine waits instead.

// startReading runs on the upgrade's handler. It returns soon, so that the handler's deep stack and the request are freed.
func (s *socket) startReading(awaitsAuth bool) {
	// The auth message is on its way, and this goroutine's stack has room for the signature.
	if awaitsAuth && !s.readMessage(s.receiveAndAnswer) {
		return
	}
	switch {
	case s.hub.parking == nil || !epoll.CanWatch(s.conn.raw):
		go s.readWithSmallStack()
	case !s.park():
		s.hub.workers.run(s.readUntilParked)
	}
}

// readMessage waits for a message and handles it. If the connection has ended, it releases the socket and returns false.
func (s *socket) readMessage(handle func([]byte)) (isOpen bool) {
	_, frame, err := s.conn.ws.Read(context.Background())
	if err != nil {
		s.hub.workers.run(s.release)
		return false
	}
	handle(frame)
	s.waitForCloseBarrier()
	return true
}

// readWithSmallStack leaves parsing and signatures to the workers, so that the stack of an idle socket stays small.
func (s *socket) readWithSmallStack() {
	onWorker := func(frame []byte) {
		done := make(chan struct{})
		s.hub.workers.run(func() {
			defer close(done)
			s.receive(frame)
		})
		<-done
	}
	for isOpen := true; isOpen; {
		isOpen = s.readMessage(onWorker)
	}
}

// readUntilParked waits in Read after a protocol ping or half a frame, until a whole message comes or the heartbeat gives up.
func (s *socket) readUntilParked() {
	for s.readMessage(s.receive) {
		if s.park() {
			return
		}
	}
}

// park ends the caller's turn as the reader, if it reports true. A closing socket keeps its reader, which notices the close.
func (s *socket) park() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing != nil || s.conn.hasBufferedInput() {
		return false
	}
	s.parked = s.hub.parking.Watch(&s.waiter, s.conn.raw, s) == nil
	return s.parked
}

// Wake gives a parked socket a reader again. Epoll calls it, and so must whatever closes the connection.
func (s *socket) Wake() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.wake()
}

// wake is Wake for a caller who holds the lock.
func (s *socket) wake() {
	switch {
	case !s.parked:
	case s.closing != nil && s.closing.barrier != nil:
		// A reader would only wait at the barrier, and a broadcast would need a stack for each of its sockets.
		s.closing.wakeAfterBarrier = true
	default:
		s.parked = false
		s.hub.workers.run(s.readUntilParked)
	}
}

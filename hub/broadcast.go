package hub

import (
	"runtime"
	"slices"

	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/gate"
)

const broadcastBatchSize = 128

// affectedSockets returns the sockets whose tokens an effect may change.
func (h *Hub) affectedSockets(effect *event.Effect) []*socket {
	switch effect.Op {
	case event.RevokeUsers, event.RequireRefresh, event.SetSubscription, event.NotifySubscription:
		return h.lookUp(h.byUser, effect.IDs)
	case event.EndSessions, event.ScheduleSessionEnd:
		return h.lookUp(h.bySession, effect.IDs)
	case event.DenyTokens:
		sessions := make([]string, len(effect.IDs))
		for i, id := range effect.IDs {
			sessions[i] = gate.SessionOf(id)
		}
		return h.lookUp(h.bySession, sessions)
	case event.RevokeAll, event.SetKeys:
		return h.allSockets()
	default:
		return nil
	}
}

func isAboutSubscription(effect *event.Effect) bool {
	return effect.Op == event.SetSubscription || effect.Op == event.NotifySubscription
}

// broadcast passes an effect to sockets. Many sockets are left to another goroutine,
// so that the node's acknowledgement and lease don't wait: the gate refuses their tokens already.
func (h *Hub) broadcast(sockets []*socket, e *event.Event, effect *event.Effect) {
	// Subscription messages must arrive in order, and their events name few users.
	if len(sockets) > broadcastBatchSize && !isAboutSubscription(effect) {
		go broadcastInBatches(slices.Collect(slices.Chunk(sockets, broadcastBatchSize)), e, effect)
		return
	}
	for _, s := range sockets {
		s.handleEvent(e, effect, nil)
	}
}

// broadcastInBatches sends every logout before it closes any socket, since a close
// costs three times as much. It yields after each batch, to keep the run queue short.
func broadcastInBatches(batches [][]*socket, e *event.Event, effect *event.Effect) {
	barriers := make([]chan struct{}, len(batches))
	for i, batch := range batches {
		barriers[i] = make(chan struct{})
		for _, s := range batch {
			s.handleEvent(e, effect, barriers[i])
		}
		runtime.Gosched()
	}
	for i, batch := range batches {
		for _, s := range batch {
			s.removeCloseBarrier(barriers[i])
		}
		close(barriers[i])
		runtime.Gosched()
	}
}

func (s *socket) removeCloseBarrier(barrier <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing != nil && s.closing.barrier == barrier {
		s.closing.barrier = nil
		s.closeIfDue()
		if s.closing.wakeAfterBarrier {
			s.wake()
		}
	}
}

// waitForCloseBarrier pauses the reader, which would otherwise answer the device's own close frame early.
func (s *socket) waitForCloseBarrier() {
	var barrier <-chan struct{}
	s.mu.Lock()
	if s.closing != nil {
		barrier = s.closing.barrier
	}
	s.mu.Unlock()
	if barrier != nil {
		<-barrier
	}
}

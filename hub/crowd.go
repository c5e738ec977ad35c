package hub

import (
	"runtime"
	"slices"

	"github.com/sessionhub/sessionhub/internal/event"
)

const crowdSize = 128

// tell leaves a crowd to another goroutine, so that the node's acknowledgement
// and lease don't wait for it: the gate refuses those tokens already. News of
// subscriptions must arrive in order, and comes in small batches.
func (h *Hub) tell(sockets []*socket, e *event.Event, effect *event.Effect) {
	if len(sockets) > crowdSize && !aboutSubscription(effect) {
		go tellCrowd(slices.Collect(slices.Chunk(sockets, crowdSize)), e, effect)
		return
	}
	for _, s := range sockets {
		s.hear(e, effect, nil)
	}
}

// tellCrowd tells every socket before it closes any, since a close costs three
// times as much. After each group it lets that group's work go first, which
// keeps the run queue short for everything else.
func tellCrowd(groups [][]*socket, e *event.Event, effect *event.Effect) {
	turns := make([]chan struct{}, len(groups))
	for i, group := range groups {
		turns[i] = make(chan struct{})
		for _, s := range group {
			s.hear(e, effect, turns[i])
		}
		runtime.Gosched()
	}
	for i, group := range groups {
		for _, s := range group {
			s.takeTurn(turns[i])
		}
		close(turns[i])
		runtime.Gosched()
	}
}

func (s *socket) takeTurn(turn <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ending != nil && s.ending.turn == turn {
		s.ending.turn = nil
		s.closeIfDue()
	}
}

// awaitTurn keeps the reader from the device's own close frame meanwhile.
func (s *socket) awaitTurn() {
	var turn <-chan struct{}
	s.mu.Lock()
	if s.ending != nil {
		turn = s.ending.turn
	}
	s.mu.Unlock()
	if turn != nil {
		<-turn
	}
}

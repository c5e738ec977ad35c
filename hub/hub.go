// Package hub holds the devices' sockets and the backends' feeds, and passes
// each event on to those that it affects.
package hub

import (
	"context"
	"encoding/json"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sessionhub/sessionhub/hub/internal/epoll"
	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/gate"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/metrics"
)

// Cluster is what the hub needs from the relay.
type Cluster interface {
	// Fresh returns nil if the gate is current enough to check a token.
	Fresh(ctx context.Context) error
	LeaseLeft() time.Duration
	// WithEventsPaused calls fn with the node's position, and applies no event meanwhile.
	WithEventsPaused(fn func(event.Position))
	// UpdateAck is called when LowestFollowerAck may have changed.
	UpdateAck()
}

// Config is what a Hub is built from.
type Config struct {
	Gate    *gate.Gate
	Cluster Cluster
	Clock   instant.Clock
	Metrics *metrics.Metrics
	// Origins may open sockets, beside the node's own.
	Origins []string
	// AllowsConsole, if set, reports whether an upgrade comes from where console sessions work.
	AllowsConsole func(*http.Request) bool
	Heartbeat     time.Duration
	MaxPerUser    int
	// ReadSessions reads sessions from the database, and leaves out those that it doesn't have. Without it, no socket is held.
	ReadSessions func(ctx context.Context, ids []string) (map[string]gate.SessionState, error)
	// OnLogoutDelivery, if set, is called after a logout has been written to a socket, and
	// when the device acknowledges it. The two calls may come in either order. It must not block.
	OnLogoutDelivery func(eventID, sessionID string, acknowledged bool)

	// Deprecated: Use Cluster.
	Relay Relay
	// Deprecated: Use OnLogoutDelivery.
	Told func(eventID, sessionID string, acknowledged bool)
}

// Hub maps users and sessions to their sockets on this node.
type Hub struct {
	config Config
	feed   feed
	// running counts the sockets, workers and followers that Drain waits for.
	running sync.WaitGroup
	workers workerPool
	// parking is nil where sockets can't be parked.
	parking *epoll.Poller
	checks  sessionChecks
	// leasedAt is when a held socket last saw the node with a lease.
	leasedAt atomic.Pointer[time.Time]

	// mu may be taken under a socket's lock, never the reverse.
	mu        sync.RWMutex
	sockets   map[*socket]struct{}
	byUser    map[string][]*socket
	bySession map[string][]*socket
	// presenceChanged holds the sessions whose presence has yet to be written.
	presenceChanged map[string]struct{}
	// These count the sockets that have not yet shown a valid token.
	unauthenticated          int
	unauthenticatedByAddress map[string]int
	draining                 bool
}

// New returns an empty hub.
func New(config Config) *Hub {
	config.adoptDeprecatedFields()
	h := &Hub{
		config: config, feed: feed{followers: map[*follower]struct{}{}},
		sockets: map[*socket]struct{}{}, byUser: map[string][]*socket{}, bySession: map[string][]*socket{},
		presenceChanged: map[string]struct{}{}, unauthenticatedByAddress: map[string]int{},
	}
	h.workers = workerPool{jobs: make(chan func()), running: &h.running}
	h.parking = epoll.New()
	h.leasedAt.Store(new(time.Now()))
	return h
}

// Applied passes an event, which the gate already has, to the followers and to the sockets that it affects.
func (h *Hub) Applied(e *event.Event, at event.Position) {
	h.feed.publish(e, at)
	for i := range e.Effects {
		effect := &e.Effects[i]
		sockets := h.affectedSockets(effect)
		h.broadcast(sockets, e, effect)
		if mayEscapeHeldSockets(e, effect, h.config.Clock()) {
			h.checkHeld(sockets)
		}
	}
}

// Reloaded checks every socket against the gate's new state. It drops the
// followers, since the node may have missed the revocation of their API keys.
func (h *Hub) Reloaded(event.Position) {
	h.feed.dropAll()
	sockets := h.allSockets()
	h.broadcast(sockets, &event.Event{}, &event.Effect{})
	h.checkHeld(sockets)
}

// Notified sends an operator's data to a user's sockets.
func (h *Hub) Notified(userID string, data []byte) {
	frame := encode(notifyMessage{Type: "notify", Data: json.RawMessage(data)})
	for _, s := range h.lookUp(h.byUser, []string{userID}) {
		s.mu.Lock()
		if s.mayReceiveData(h.config.Clock()) {
			s.send(frame)
		}
		s.mu.Unlock()
	}
}

// Count returns the numbers of authenticated sockets and of followers.
func (h *Hub) Count() (sockets, followers int) {
	followers = h.feed.size()
	h.mu.RLock()
	defer h.mu.RUnlock()
	return len(h.sockets) - h.unauthenticated, followers
}

// Drain closes every socket with 1012, spread over a time so that the other
// nodes are not hit all at once. It returns when all are gone and no follower
// holds a lease from this node.
func (h *Hub) Drain(spread time.Duration) {
	h.mu.Lock()
	h.draining = true
	h.mu.Unlock()
	h.feed.drain()

	sockets := h.allSockets()
	// The cap keeps a few sockets from delaying a restart by the whole spread.
	step, began := min(spread/time.Duration(len(sockets)+1), 10*time.Millisecond), time.Now()
	for i, s := range sockets {
		time.Sleep(time.Until(began.Add(time.Duration(i) * step)))
		s.mu.Lock()
		s.close(closeRestarting, "restarting")
		s.mu.Unlock()
	}
	h.running.Wait()
	h.parking.Close()
}

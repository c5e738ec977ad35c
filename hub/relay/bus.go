package relay

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/secret"
)

const (
	// Each node says where it stands this often, and hears itself do so. That
	// echo is the only way to notice a link that has died silently.
	beatInterval = 500 * time.Millisecond
	deadAfter    = 1500 * time.Millisecond
	retryAfter   = 200 * time.Millisecond
	outboxSize   = 4096
)

// message is what nodes say to each other. Each carries its sender's acknowledgement.
type message struct {
	From  string `json:"from"`
	Acked int64  `json:"acked"`
	// Stranded is set by a node that has no database, so that others fill its gaps.
	Stranded *event.Position `json:"stranded,omitempty"`
	Event    *event.Event    `json:"event,omitempty"`
	UserID   string          `json:"user_id,omitempty"`
	Data     json.RawMessage `json:"data,omitempty"`
}

// bus is the Redis channel. A nil bus is always down, and sends nothing.
//
// Messages are signed, so that access to Redis is not enough to publish a
// signing key. The channel's name derives from SECRET, so that installations
// that share a Redis don't hear each other.
type bus struct {
	relay   *Relay
	client  redis.UniversalClient
	key     secret.Key
	channel string

	outbox    chan message
	ackDue    chan struct{}
	echoed    atomic.Int64 // on the relay's monotonic clock
	resending atomic.Bool
}

func newBus(r *Relay) *bus {
	key := r.config.Secret.For("relay")
	return &bus{
		relay: r, client: r.config.Redis, key: key,
		channel: "sessionhub:" + secret.Encode(key.Sum([]byte("channel"))[:9]),
		outbox:  make(chan message, outboxSize), ackDue: make(chan struct{}, 1),
	}
}

func (b *bus) up() bool {
	if b == nil {
		return false
	}
	echoed := time.Duration(b.echoed.Load())
	return echoed != 0 && time.Since(b.relay.started)-echoed < deadAfter
}

// publish never blocks. What it drops, the other nodes find in the log.
func (b *bus) publish(m message) {
	if b == nil {
		return
	}
	select {
	case b.outbox <- m:
	default:
	}
}

func (b *bus) acknowledge() {
	select {
	case b.ackDue <- struct{}{}:
	default:
	}
}

func (b *bus) send(ctx context.Context) {
	beat := time.NewTicker(beatInterval)
	defer beat.Stop()
	for {
		batch := make([]message, 1)
		select {
		case batch[0] = <-b.outbox:
		case <-b.ackDue:
		case <-beat.C:
		case <-ctx.Done():
			return
		}
		for len(b.outbox) > 0 && len(batch) < 256 {
			batch = append(batch, <-b.outbox)
		}
		b.sendBatch(ctx, batch)
	}
}

func (b *bus) sendBatch(ctx context.Context, batch []message) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	acked, stranded := b.relay.acked(), b.relay.stranded()
	// A failure shows as a missing echo.
	_, _ = b.client.Pipelined(ctx, func(pipe redis.Pipeliner) error {
		for _, m := range batch {
			m.From, m.Acked, m.Stranded = b.relay.id, acked, stranded
			if body, err := json.Marshal(m); err == nil {
				pipe.Publish(ctx, b.channel, append(b.key.Sum(body), body...))
			}
		}
		return nil
	})
}

func (b *bus) listen(ctx context.Context) {
	for warned := false; ; {
		heard, err := b.subscribe(ctx, warned)
		if ctx.Err() != nil {
			return
		}
		if heard || !warned {
			b.relay.config.Log.Warn("Redis is out of reach; changes travel through the database meanwhile", "error", err)
		}
		warned = true
		b.echoed.Store(0)
		select {
		case <-time.After(retryAfter):
		case <-ctx.Done():
			return
		}
	}
}

// subscribe reads one subscription until it fails.
func (b *bus) subscribe(ctx context.Context, again bool) (heard bool, err error) {
	subscription := b.client.Subscribe(ctx, b.channel)
	defer subscription.Close()
	defer context.AfterFunc(ctx, func() { _ = subscription.Close() })()
	for lastEcho := time.Now(); time.Since(lastEcho) < 2*deadAfter; {
		received, err := subscription.ReceiveTimeout(ctx, deadAfter)
		if err != nil {
			return heard, err
		}
		switch received := received.(type) {
		case *redis.Subscription:
			// Whatever was published while there was no subscription is in the log.
			b.relay.poke()
			b.acknowledge()
		case *redis.Message:
			if b.receive([]byte(received.Payload)) {
				if again && !heard {
					b.relay.config.Log.Info("Redis is back")
				}
				heard, lastEcho = true, time.Now()
				b.echoed.Store(int64(time.Since(b.relay.started)))
			}
		}
	}
	// Others are heard, but not this node: it listens to a master that has been replaced.
	return heard, context.DeadlineExceeded
}

// receive reports whether the message was the node's own.
func (b *bus) receive(payload []byte) (own bool) {
	if len(payload) < sha256.Size {
		return false
	}
	var m message
	signature, body := payload[:sha256.Size], payload[sha256.Size:]
	if !hmac.Equal(signature, b.key.Sum(body)) || json.Unmarshal(body, &m) != nil {
		return false
	}
	r := b.relay
	if m.From == r.id {
		return true
	}
	if m.Event != nil {
		r.take(m.Event)
	}
	r.update(func() {
		r.peers[m.From] = peer{acked: max(m.Acked, r.peers[m.From].acked), heard: time.Now(), stranded: m.Stranded}
	})
	if m.UserID != "" {
		r.listener.Notified(m.UserID, m.Data)
	}
	return false
}

package guard

import (
	"context"
	"sync"
)

type identityKey struct{}

// From returns the identity of a request that the guard let through.
func From(ctx context.Context) Identity {
	if identity, ok := ctx.Value(identityKey{}).(*Identity); ok {
		return *identity
	}
	return Identity{}
}

// requestContext carries an identity, and can be cancelled. Joining the
// parent's cancellation costs more than the whole check, so that waits until
// a handler looks.
type requestContext struct {
	context.Context
	identity Identity

	mu     sync.Mutex
	joined context.Context
	cancel context.CancelCauseFunc
	// cause is set by an end that came before any look.
	cause error
}

func (c *requestContext) join() context.Context {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.joined == nil {
		parent := c.Context
		if c.cause != nil {
			// The first cause counts, even if the parent has ended since.
			parent = context.WithoutCancel(parent)
		}
		if c.joined, c.cancel = context.WithCancelCause(parent); c.cause != nil {
			c.cancel(c.cause)
		}
	}
	return c.joined
}

func (c *requestContext) end(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.joined != nil {
		c.cancel(cause)
	} else if c.cause == nil && c.Context.Err() == nil {
		c.cause = cause
	}
}

func (c *requestContext) Done() <-chan struct{} { return c.join().Done() }

func (c *requestContext) Err() error { return c.join().Err() }

func (c *requestContext) Value(key any) any {
	if key == (identityKey{}) {
		return &c.identity
	}
	return c.join().Value(key)
}

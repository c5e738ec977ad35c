package guard

import (
	"context"
	"net/http"
	"sync"

	"github.com/sessionhub/sessionhub/clients/go/guard/internal/framework"
	"github.com/sessionhub/sessionhub/internal/gate"
)

type identityKey struct{}

// From returns the identity of a request that the guard let through, or else an empty one.
// It takes the request's context, or a *gin.Context behind ginguard.
func From(ctx context.Context) Identity {
	c := requestContextOf(ctx)
	if c == nil {
		return Identity{}
	}
	return Identity{
		UserID: c.claims.UserID, ExternalID: c.claims.ExternalID, SessionID: c.claims.SessionID,
		Roles: c.claims.Roles, Permissions: c.claims.Permissions, Plan: c.plan,
	}
}

func requestContextOf(ctx context.Context) *requestContext {
	c, found := ctx.Value(identityKey{}).(*requestContext)
	if found || framework.RequestKey == nil {
		return c
	}
	if request, _ := ctx.Value(framework.RequestKey).(*http.Request); request != nil {
		c, _ = request.Context().Value(identityKey{}).(*requestContext)
	}
	return c
}

// requestContext carries an identity, and can be cancelled. Deriving a
// cancellable context costs more than checking the token, so that is put off
// until a handler uses the context.
type requestContext struct {
	context.Context
	claims *gate.Claims
	plan   string

	mu      sync.Mutex
	derived context.Context
	cancel  context.CancelCauseFunc
	// cause holds a cancellation that came before derived was made.
	cause error
}

func (c *requestContext) derive() context.Context {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.derived == nil {
		parent := c.Context
		if c.cause != nil {
			// The first cause counts, even if the parent has ended since.
			parent = context.WithoutCancel(parent)
		}
		c.derived, c.cancel = context.WithCancelCause(parent)
		if c.cause != nil {
			c.cancel(c.cause)
		}
	}
	return c.derived
}

func (c *requestContext) cancelWith(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.derived != nil {
		c.cancel(cause)
	} else if c.cause == nil && c.Context.Err() == nil {
		c.cause = cause
	}
}

func (c *requestContext) Done() <-chan struct{} { return c.derive().Done() }

func (c *requestContext) Err() error { return c.derive().Err() }

func (c *requestContext) Value(key any) any {
	if key == (identityKey{}) {
		return c
	}
	return c.derive().Value(key)
}

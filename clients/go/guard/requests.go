package guard

import (
	"context"
	"net/http"
	"time"

	"github.com/sessionhub/sessionhub/internal/inflight"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/refusal"
)

// activeRequest is one that a handler is still serving. It is the guard's only allocation for a request.
type activeRequest struct {
	request http.Request
	ctx     requestContext
	tracked inflight.Request
}

// Cancel ends the handler's context, with the refusal as the cause.
func (r *activeRequest) Cancel(why *refusal.Refusal) { r.ctx.cancelWith(publicRefusal(why)) }

func (g *Guard) finish(r *activeRequest) {
	r.ctx.cancelWith(context.Canceled)
	g.requests.Remove(&r.tracked)
}

// recheckPeriodically ends streams whose grace period or subscription runs out while no node announces it.
func (g *Guard) recheckPeriodically(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		localGate, now := g.gate.Load(), instant.Now()
		if localGate == nil {
			continue
		}
		g.requests.RecheckAll()
		localGate.Prune(now)
		if !g.config.ServeStale && g.uptime()-time.Duration(g.leasedAt.Load()) > inflight.MaxTimeWithoutLease {
			g.requests.CancelExpired()
		}
	}
}

package guard

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	sessionhub "github.com/sessionhub/sessionhub/clients/go"
	"github.com/sessionhub/sessionhub/internal/bearer"
	"github.com/sessionhub/sessionhub/internal/gate"
	"github.com/sessionhub/sessionhub/internal/inflight"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/refusal"
)

// Require returns middleware. A request that passes carries its Identity, and
// its context ends, with a *sessionhub.Refusal as the cause, if its session
// ends or no longer meets the demand while the handler runs.
// It panics on a permission that does not have the form "kind:id".
func (g *Guard) Require(demand Demand) func(http.Handler) http.Handler {
	for _, permission := range demand.Permissions {
		if kind, id, _ := strings.Cut(permission, ":"); kind == "" || id == "" {
			panic(fmt.Sprintf("guard: the permission %q must have the form kind:id", permission))
		}
	}
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			active := &activeRequest{}
			active.tracked = inflight.Request{Canceller: active, Demand: gate.Demand{
				Roles: demand.Roles, Permissions: demand.Permissions, Plan: demand.Plan, AllowExpired: demand.AllowExpired,
				Write: bearer.IsWrite(r.Method), Platform: bearer.Header(r, "X-App-Platform"), AppVersion: bearer.Header(r, "X-App-Version"),
			}}
			if refused := g.authorize(r, active); refused != nil {
				writeRefusal(w, refused)
				return
			}
			defer g.finish(active)
			active.request = *r.WithContext(&active.ctx)
			next.ServeHTTP(w, &active.request)
		})
	}
}

// authorize checks a request's token. If that passes, it adds the request to the active ones.
func (g *Guard) authorize(r *http.Request, active *activeRequest) *refusal.Refusal {
	token, refused := g.tokenOf(r)
	if refused != nil {
		return refused
	}
	versionBefore := g.requests.Version()
	access, refused := g.checkToken(r, token, &active.tracked.Demand)
	if refused != nil {
		return refused
	}

	active.ctx.Context, active.ctx.claims, active.ctx.plan = r.Context(), access.Claims, access.Standing.Plan
	g.requests.Add(&active.tracked, access.Claims, versionBefore)
	return nil
}

func (g *Guard) tokenOf(r *http.Request) (string, *refusal.Refusal) {
	if token := bearer.Token(r); token != "" {
		return token, nil
	}
	token := bearer.Cookie(r, bearer.AccessCookie)
	if token == "" {
		return "", refusal.NoToken()
	}
	if bearer.IsWebSocket(r) {
		// A socket opens with a GET, and then carries writes.
		asWrite := *r
		asWrite.Method, r = http.MethodPost, &asWrite
	}
	if g.crossOrigin.Check(r) != nil {
		return "", refusal.CrossSite()
	}
	return token, nil
}

// checkToken uses the local gate while the guard has a lease, and a node otherwise.
func (g *Guard) checkToken(r *http.Request, token string, demand *gate.Demand) (gate.Access, *refusal.Refusal) {
	// The lease is read first, so that the gate is at least as new as the lease.
	now := time.Now()
	hasLease := now.Sub(g.started) < time.Duration(g.leaseEnd.Load())
	localGate := g.gate.Load()
	if localGate == nil {
		return gate.Access{}, refusal.Busy()
	}
	// Without this check, a misspelt plan would ask users who have paid to pay.
	if plans := &localGate.Policy().Plans; demand.Plan != "" && !plans.Has(demand.Plan) {
		return gate.Access{}, refusal.Invalid("plan", "must be one of %s", strings.Join(plans.Plans, ", "))
	}
	if hasLease {
		return localGate.Check(token, instant.Of(now), demand)
	}
	access, refused := g.verifyRemotely(r, token, demand)
	switch {
	case refused == nil:
		return access, knownRevocation(localGate, access.Claims)
	case refused.Code == refusal.Unavailable && g.config.ServeStale:
		return localGate.Check(token, instant.Now(), demand)
	default:
		return access, refused
	}
}

// knownRevocation overrules an isolated node that has missed what the guard has seen.
// Only a revocation counts: no later event undoes one, as a renewal undoes a lock-out.
func knownRevocation(localGate *gate.Gate, claims *gate.Claims) *refusal.Refusal {
	_, refused := localGate.CheckStream(claims, instant.Now(), &gate.Demand{AllowExpired: true})
	if refused != nil && (refused.Code == refusal.TokenRevoked || refused.Code == refusal.AccountDisabled) {
		return refused
	}
	return nil
}

func writeRefusal(w http.ResponseWriter, refused *refusal.Refusal) {
	if challenge := refused.Challenge(); challenge != "" {
		w.Header().Set("WWW-Authenticate", challenge)
	}
	if refused.Code == refusal.Unavailable {
		w.Header().Set("Retry-After", "1")
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(refused.Status())
	_ = json.NewEncoder(w).Encode(refused)
}

func publicRefusal(refused *refusal.Refusal) *sessionhub.Refusal {
	converted := &sessionhub.Refusal{Status: refused.Status()}
	_ = json.Unmarshal([]byte(refused.Header()), converted)
	return converted
}

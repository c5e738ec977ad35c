//go:build unix

package e2e

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	sessionhub "github.com/sessionhub/sessionhub/clients/go"
	"github.com/sessionhub/sessionhub/clients/go/guard"
	"github.com/sessionhub/sessionhub/internal/secret"
	"github.com/sessionhub/sessionhub/internal/throwaway"
)

// check is one request with a token whose revocation had already returned.
type check struct {
	// place is a node's number, or the count of nodes for the backend.
	place        int
	began, ended time.Time
	accepted     bool
}

// excuse is a span in which WHEN_STALE=serve lets a node accept such a token.
type excuse struct {
	node         int
	began, ended time.Time
}

// traffic signs users in and revokes them on every node, and records what it sees.
type traffic struct {
	t      *testing.T
	ctx    context.Context
	nodes  []string
	places []string
	pushes *providers
	group  sync.WaitGroup
	// ending tells the workers to finish the user in hand.
	ending      atomic.Bool
	revocations atomic.Int64

	mu         sync.Mutex
	checks     []check
	excuses    []excuse
	sockets    int
	pushesOwed map[string]bool
	violations []string
}

func (w *traffic) note(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
}

func (w *traffic) violate(format string, args ...any) {
	w.note(func() { w.violations = append(w.violations, fmt.Sprintf(format, args...)) })
}

// startBackend returns the URL of a route behind a guard that follows the nodes.
func startBackend(t *testing.T, feeds []string) string {
	follower := must(guard.New(guard.Config{Nodes: feeds, APIKey: adminKey, Transport: httpClient.Transport, Log: slog.New(slog.DiscardHandler)}))
	t.Cleanup(follower.Close)
	receive(t, "the backend's snapshot", follower.Ready())
	return serve(t, follower.Require(guard.Demand{})(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))).base
}

func startTraffic(t *testing.T, nodes []string, backend string, pushes *providers, seed uint64) *traffic {
	ctx, cancel := context.WithCancel(t.Context())
	w := &traffic{t: t, ctx: ctx, nodes: nodes, pushes: pushes, pushesOwed: map[string]bool{}}
	for _, node := range nodes {
		w.places = append(w.places, node+"/api/v1/auth/verify")
	}
	w.places = append(w.places, backend)
	t.Cleanup(func() {
		cancel()
		w.group.Wait()
	})
	for worker := range uint64(12) {
		w.group.Go(func() { w.revokeUsers(rand.New(rand.NewPCG(seed, worker))) })
	}
	for i := range nodes {
		w.group.Go(func() { w.standBy(rand.New(rand.NewPCG(seed, uint64(100+i))), nodes[i]) })
	}
	return w
}

// persist repeats a call on any node until one gives a verdict, as a caller would.
func (w *traffic) persist(random *rand.Rand, call func(ctx context.Context, node string) error) error {
	ticker := time.NewTicker(20 * time.Millisecond)
	defer ticker.Stop()
	for ; w.ctx.Err() == nil; <-ticker.C {
		ctx, cancel := context.WithTimeout(w.ctx, 4*time.Second)
		err := call(ctx, w.nodes[random.IntN(len(w.nodes))])
		cancel()
		if refused, ok := errors.AsType[*sessionhub.Refusal](err); err == nil || ok && refused.Status < 500 {
			return err
		}
	}
	return w.ctx.Err()
}

// call takes a path under /api/v1, and makes any refusal a violation.
func (w *traffic) call(random *rand.Rand, method, path, token string, in, out any) bool {
	err := w.persist(random, func(ctx context.Context, node string) error {
		return sessionhub.Admin{URL: node, Key: token, Transport: unprefixed{}}.Call(ctx, method, path, in, out)
	})
	if err != nil && w.ctx.Err() == nil {
		w.violate("%s %s was refused: %v", method, path, err)
	}
	return err == nil
}

// unprefixed lets the operator's client reach every route.
type unprefixed struct{}

func (unprefixed) RoundTrip(r *http.Request) (*http.Response, error) {
	r.URL.Path = "/api/v1" + r.URL.Path[len("/api/v1/admin"):]
	return httpClient.Transport.RoundTrip(r)
}

func (w *traffic) ask(place int, token string) int {
	request := must(http.NewRequestWithContext(w.ctx, "GET", w.places[place], nil))
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := httpClient.Do(request)
	if err != nil {
		return 0
	}
	response.Body.Close()
	return response.StatusCode
}

func (w *traffic) holdSocket(node string, tokens sessionhub.Tokens) *sessionhub.Client {
	client := sessionhub.New(sessionhub.Config{URL: node, Transport: httpClient.Transport})
	throwaway.Need(w.t, client.SignInWith(context.Background(), func(string) (sessionhub.Tokens, error) { return tokens, nil }))
	return client
}

func (w *traffic) revokeUsers(random *rand.Rand) {
	for !w.ending.Load() && w.ctx.Err() == nil {
		var s sessionhub.Tokens
		if !w.call(random, "POST", "/admin/sessions", adminKey, obj{"external_id": secret.ID()}, &s) {
			continue
		}
		pushToken, kind := "", random.IntN(10)
		switch kind {
		case 0:
			client := w.holdSocket(w.nodes[random.IntN(len(w.nodes))], s)
			ended := client.Context()
			w.note(func() { w.sockets++ })
			w.group.Go(func() {
				defer client.Close()
				select {
				case <-ended.Done():
				case <-w.ctx.Done():
				case <-time.After(4 * patience):
					w.violate("the socket of session %s was never told", s.SessionID)
				}
			})
		case 1:
			pushToken = secret.ID()
			w.call(random, "PUT", "/me/device", s.AccessToken, obj{"push_provider": "fcm", "push_token": pushToken}, nil)
		case 2:
			w.call(random, "POST", "/auth/refresh", "", obj{"refresh_token": s.RefreshToken, "attempt_id": "1"}, &s)
		}

		user := "/admin/users/" + s.User.ID
		ways := []struct {
			method, path string
			body         obj
		}{{"POST", user + "/ban", obj{}}, {"PUT", user + "/permissions", obj{"roles": []string{"a"}}}, {"POST", user + "/logout", obj{}}, {"POST", "/admin/sessions/" + s.SessionID + "/revoke", obj{}}}
		if way := ways[random.IntN(len(ways))]; !w.call(random, way.method, way.path, adminKey, way.body, nil) {
			continue
		}
		w.revocations.Add(1)
		if pushToken != "" {
			w.note(func() { w.pushesOwed[pushToken] = true })
		}
		// No worker waits for these, so that a frozen node answers them when it wakes.
		for place := range w.places {
			w.group.Go(func() {
				c := check{place: place, began: time.Now()}
				c.accepted, c.ended = w.ask(place, s.AccessToken) == 200, time.Now()
				w.note(func() { w.checks = append(w.checks, c) })
			})
		}
	}
}

// standBy is a user whom nobody revokes, and who must never be refused.
func (w *traffic) standBy(random *rand.Rand, node string) {
	var held, used sessionhub.Tokens
	w.call(random, "POST", "/admin/sessions", adminKey, obj{"external_id": secret.ID()}, &held)
	w.call(random, "POST", "/admin/sessions", adminKey, obj{"user_id": held.User.ID}, &used)
	client := w.holdSocket(node, held)
	defer client.Close()
	ticker := time.NewTicker(50 * time.Millisecond)
	defer ticker.Stop()
	for ; !w.ending.Load() && w.call(random, "POST", "/auth/refresh", "", obj{"refresh_token": used.RefreshToken, "attempt_id": secret.ID()}, &used); <-ticker.C {
		if status := w.ask(random.IntN(len(w.places)), used.AccessToken); status/100 == 4 {
			w.violate("a bystander's token got %d", status)
		}
	}
	if state := client.State(); state.Status != sessionhub.SignedIn {
		w.violate("a bystander was signed out: %v", state.Refusal)
	}
}

// verdict ends the traffic, and holds its history to the three promises.
func (w *traffic) verdict() []string {
	w.ending.Store(true)
	w.group.Wait()
	owed, excused := len(w.pushesOwed), 0
	for giveUp := time.After(2 * patience); len(w.pushesOwed) > 0; {
		select {
		case push := <-w.pushes.accepted:
			delete(w.pushesOwed, push.token)
		case <-giveUp:
			w.violate("%d pushes were never sent", len(w.pushesOwed))
			clear(w.pushesOwed)
		}
	}
checks:
	for _, c := range w.checks {
		if !c.accepted {
			continue
		}
		for _, e := range w.excuses {
			// A backend without a lease may ask the excused node.
			if (c.place == e.node || c.place == len(w.nodes)) && c.began.Before(e.ended) && c.ended.After(e.began) {
				excused++
				continue checks
			}
		}
		w.violate("%s accepted a revoked token at %s", w.places[c.place], c.began.Format(time.StampMilli))
	}
	w.t.Logf("%d revocations, %d checks (%d accepted as serve allows), %d sockets, %d pushes, %d violations",
		w.revocations.Load(), len(w.checks), excused, w.sockets, owed, len(w.violations))
	return w.violations
}

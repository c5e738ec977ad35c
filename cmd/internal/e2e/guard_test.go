package e2e

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/sessionhub/sessionhub/clients/go/example"
	"github.com/sessionhub/sessionhub/clients/go/guard"
	"github.com/sessionhub/sessionhub/clients/go/guard/ginguard"
	"github.com/sessionhub/sessionhub/internal/throwaway"
)

// serve runs a handler on loopback until the test ends.
func serve(t *testing.T, handler http.Handler) endpoint {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return endpoint{t: t, base: server.URL}
}

// guarded is a Gin app behind a guard that counts its calls to the nodes.
type guarded struct {
	endpoint
	guard       *guard.Guard
	verifyCalls atomic.Int32
}

func (g *guarded) RoundTrip(r *http.Request) (*http.Response, error) {
	if strings.HasSuffix(r.URL.Path, "/verify") {
		g.verifyCalls.Add(1)
	}
	return httpClient.Transport.RoundTrip(r)
}

func (g *guarded) accepts(token string) bool { return g.call("GET /notes", token, nil).status == 200 }

// awaitLease waits until the guard accepts a token without asking a node.
func (g *guarded) awaitLease(s session) {
	eventually(g.t, "the guard answers by itself", func() bool {
		before := g.verifyCalls.Load()
		return g.accepts(s.access) && g.verifyCalls.Load() == before
	})
}

func newGuarded(t *testing.T, config guard.Config) *guarded {
	g := &guarded{}
	config.Transport, config.Log = g, slog.New(slog.DiscardHandler)
	g.guard = must(guard.New(config))
	t.Cleanup(g.guard.Close)
	app := gin.New()
	app.Any("/notes", ginguard.Require(g.guard, guard.Demand{}), func(c *gin.Context) {
		identity := guard.From(c.Request.Context())
		if guard.From(c).UserID != identity.UserID {
			t.Error("Gin's own context has another identity than the request's")
		}
		c.JSON(200, obj{"user": identity.UserID, "plan": identity.Plan, "can": identity.Can("sites", "a")})
	})
	app.GET("/stream", ginguard.Require(g.guard, guard.Demand{Permissions: []string{"sites:a"}}), func(c *gin.Context) {
		c.Writer.Flush()
		<-c.Request.Context().Done()
		fmt.Fprint(c.Writer, context.Cause(c.Request.Context()))
	})
	g.endpoint = serve(t, app)
	return g
}

func TestGuardRefusesWhenTheBanReturns(t *testing.T) {
	c := clustered(t, false)
	_, key := c.a.apiKey("feed")
	g, handler, err := example.API([]string{c.b.URL}, key)
	throwaway.Need(t, err)
	defer g.Close()
	receive(t, "the first snapshot", g.Ready())
	app := serve(t, handler)
	banAndAsk(t, c.a.endpoint, func(token string) bool { return app.call("GET /notes", token, nil).status == 200 }, 1000, 4)

	s := c.a.mint()
	app.call("GET /notes", "", nil).refused(401, "AUTH_REQUIRED")
	app.call("POST /notes", s.access, nil).refused(403, "FORBIDDEN")
	c.a.act("permissions", s, obj{"mode": "refresh", "roles": []string{"editor"}})
	app.call("POST /notes", s.access, nil).refused(401, "TOKEN_EXPIRED claims_changed")
	s = c.a.refresh(s).session()
	app.call("POST /notes", s.access, nil).refused(403, "PLAN_REQUIRED")
	c.a.act("subscription", s, obj{"plan": "pro"})
	browser := app.with("Cookie", "sh_access="+s.access)
	browser.with("Sec-Fetch-Site", "cross-site").call("POST /notes", "", nil).refused(403, "FORBIDDEN")
	browser.with("Sec-Fetch-Site", "same-site", "Upgrade", "websocket").call("GET /notes", "", nil).refused(403, "FORBIDDEN")
	if got := browser.call("POST /notes", "", nil).is(200).text; got != "notes of "+s.user {
		t.Error(got)
	}
}

func TestGuardEndsStreamsWithTheirSession(t *testing.T) {
	onBothStores(t, func(t *testing.T, c *cluster) {
		earlier := c.a.mint()
		c.a.act("ban", earlier, nil)
		app := newGuarded(t, guard.Config{Nodes: []string{c.b.URL}, APIKey: adminKey})
		receive(t, "the first snapshot", app.guard.Ready())
		app.call("GET /notes", earlier.access, nil).refused(403, "ACCOUNT_DISABLED banned")

		for want, end := range map[string]func(session){
			"banned (spam)":    func(s session) { c.a.act("ban", s, obj{"reason": "spam"}) },
			"signed out":       func(s session) { c.a.call("POST auth/logout", s.access, nil) },
			"have changed":     func(s session) { c.a.act("permissions", s, obj{"roles": []string{"a"}, "grace_seconds": 1}) },
			"no subscription":  func(s session) { c.a.act("subscription", s, nil) },
			"elsewhere (drill": func(session) { c.a.admin("POST logout-all", obj{"reason": "drill"}) },
		} {
			s := c.a.mint()
			c.a.act("permissions", s, obj{"permissions": obj{"sites": []string{"*"}}})
			s = c.a.another(s)
			app.call("GET /notes", s.access, nil).is(200, "user", s.user, "plan", "pro", "can", true)
			request := must(http.NewRequest("GET", app.base+"/stream", nil))
			request.Header.Set("Authorization", "Bearer "+s.access)
			stream := must(httpClient.Do(request))
			end(s)
			if got := string(must(io.ReadAll(stream.Body))); !strings.Contains(got, want) {
				t.Errorf("the stream ended with %q, want %q", got, want)
			}
			stream.Body.Close()
		}
	}, saas)
}

func TestGuardMovesToAnotherNodeAndThenRefusesOrServesStale(t *testing.T) {
	c := clustered(t, false)
	toA, toB := newLink(t, c.a.URL[len("http://"):]), newLink(t, c.b.URL[len("http://"):])
	config := guard.Config{Nodes: []string{"http://" + toB.Address, "http://" + toA.Address}, APIKey: adminKey}
	s, banned := c.a.mint(), c.a.mint()
	refusing := newGuarded(t, config)
	config.ServeStale = true
	serving := newGuarded(t, config)
	refusing.awaitLease(s)
	serving.awaitLease(s)

	// The link dies silently, so the ban can only wait the lease out.
	toB.stall()
	c.a.act("ban", banned, nil)
	for _, app := range []*guarded{refusing, serving} {
		app.call("GET /notes", banned.access, nil).refused(403, "ACCOUNT_DISABLED banned")
		app.awaitLease(s)
	}

	toA.cut()
	toB.cut()
	eventually(t, "the guard refuses", func() bool { return refusing.call("GET /notes", s.access, nil).status == 503 })
	serving.call("GET /notes", s.access, nil).is(200)
	serving.call("GET /notes", banned.access, nil).is(403)
	newGuarded(t, config).call("GET /notes", s.access, nil).refused(503, "UNAVAILABLE")
}

func TestStuckFollowerDelaysOneBanAndIsDropped(t *testing.T) {
	c := embedded(t)
	id, key := c.a.apiKey("feed")
	stuck := c.a.with("Authorization", "Bearer "+key).dialPath("admin/feed")
	stuck.send(obj{"type": "ack", "mark": int64(stuck.next("snapshot").at("mark").(float64))})
	lease := stuck.send(obj{"type": "lease", "request": 1}).next("lease", "request", 1)
	if lease.at("millis").(float64) > 2000 {
		t.Error("a follower got more than the node's own lease")
	}
	// The follower keeps asking for leases, and acknowledges no event.
	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	banned := make(chan *reply, 1)
	go func() { banned <- c.a.act("ban", c.a.mint(), nil) }()
	for len(stuck.closed) == 0 {
		receive(t, "a tick", ticker.C)
		stuck.send(obj{"type": "lease"})
	}
	receive(t, "the ban", banned).is(200, "confirmed", false)
	c.a.act("ban", c.a.mint(), nil).is(200, "confirmed", true)

	revoked := c.a.with("Authorization", "Bearer "+key).dialPath("admin/feed")
	revoked.next("snapshot")
	c.a.admin("DELETE api-keys/"+id, nil).is(200)
	revoked.closes(1012)
}

func TestGoExampleIsSignedOutByTheBan(t *testing.T) {
	c := embedded(t)
	reader, writer := io.Pipe()
	go func() { writer.CloseWithError(example.App(t.Context(), c.a.URL, writer)) }()
	lines := bufio.NewReader(reader)
	if greeting := must(lines.ReadString('\n')); greeting != "Hello, ada@example.com\n" {
		t.Fatal(greeting)
	}
	throwaway.Need(t, example.Ban(t.Context(), c.a.URL, adminKey))
	if rest := string(must(io.ReadAll(lines))); !strings.Contains(rest, "banned until") {
		t.Error(rest)
	}
}

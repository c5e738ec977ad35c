//go:build unix

package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	sessionhub "github.com/sessionhub/sessionhub/clients/go"
	"github.com/sessionhub/sessionhub/internal/secret"
)

// attemptTimeout outlasts a lease, which a revocation may have to wait out.
const attemptTimeout = 4 * time.Second

// maxRetryPause keeps hundreds of callers from using up the machine while the database is down.
const maxRetryPause = time.Second

// paceBurst makes up for the turns that a late timer would lose.
const paceBurst = 10

// loadLevel has enough workers to keep up much of its rate while each revocation takes a whole lease.
type loadLevel struct {
	// traffic, if set, runs on each worker in place of the usual turns and the bystanders.
	traffic func(*chaosCaller)
	// endsEveryone says that any session may end at any time.
	endsEveryone bool

	workers int
	// signUps is how many may run at once, which lowers the rate to what the machine can serve. A sign-up waits for
	// no lease, so it is slow only under load. More load would make attempts time out, and their retries add to it.
	signUps int
	// These are revocations per second. The second holds while two or more faults are active.
	usualRate, overlapRate rate.Limit
}

var (
	lightLoad = loadLevel{workers: 32, signUps: 4, usualRate: 20, overlapRate: 30}
	heavyLoad = loadLevel{workers: 400, signUps: 32, usualRate: 10, overlapRate: 250}
)

// chaosWorkload signs users in and revokes them on every node, and records what it sees.
type chaosWorkload struct {
	ctx        context.Context
	cancel     context.CancelFunc
	nodes      []string
	backends   []chaosBackend
	deliveries *deliveryLog
	history    *chaosHistory
	load       loadLevel
	pace       *rate.Limiter
	signUps    chan struct{}

	// goroutines are all of them; busy counts those that end by themselves once ending is set.
	goroutines  sync.WaitGroup
	busy        atomic.Int64
	ending      atomic.Bool
	revocations atomic.Int64
	// keyRetirements and keyRotations are raised before the call that changes the signing keys.
	keyRetirements, keyRotations atomic.Int64

	mu sync.Mutex
	// pending holds when each call that has yet to return began.
	pending map[*chaosCaller]time.Time
	// newestRevocation is the latest start of any that has returned.
	newestRevocation time.Time
}

// startWorkload begins a new history.
func (c *chaosCluster) startWorkload(load loadLevel) {
	c.history = &chaosHistory{scenario: "the start"}
	w := &chaosWorkload{backends: c.backends, deliveries: c.deliveries, history: c.history, pending: map[*chaosCaller]time.Time{}}
	w.load, w.pace, w.signUps = load, rate.NewLimiter(load.usualRate, paceBurst), make(chan struct{}, load.signUps)
	w.ctx, w.cancel = context.WithCancel(c.ctx)
	for _, n := range c.nodes {
		w.nodes = append(w.nodes, n.base)
	}
	c.workload = w
	c.t.Cleanup(w.stop)
	for node := range chaosNodes {
		w.goroutines.Go(func() { w.watchForStalls(node) })
	}
	if load.traffic != nil {
		for range load.workers {
			caller := w.newCaller(c.random)
			w.run(func() { caller.repeat(load.traffic) })
		}
		return
	}
	turns := make(chan struct{})
	w.run(func() { w.dealTurns(turns) })
	for range load.workers {
		caller := w.newCaller(c.random)
		w.run(func() {
			for range turns {
				caller.node, _ = w.history.nextWriter(caller.random.IntN(chaosNodes))
				user := caller.signUp()
				<-w.signUps
				if user != nil {
					caller.useAndRevoke(user)
				}
			}
		})
	}
	for _, node := range w.nodes {
		caller := w.newCaller(c.random)
		w.run(func() { caller.actAsBystander(node) })
	}
}

// dealTurns is the only one to wait on the limiter, so that a new rate holds at once.
func (w *chaosWorkload) dealTurns(turns chan<- struct{}) {
	defer close(turns)
	for w.pace.Wait(w.ctx) == nil && !w.ending.Load() {
		w.awaitEndOfStall()
		w.signUps <- struct{}{}
		turns <- struct{}{}
	}
}

// addActiveFaults records injections or repairs, and sets the rate to match.
func (w *chaosWorkload) addActiveFaults(count int) {
	limit, active := w.load.usualRate, w.history.addActiveFaults(count)
	if active > 1 {
		limit = w.load.overlapRate
	}
	w.pace.SetLimit(limit)
}

func (w *chaosWorkload) run(work func()) {
	w.busy.Add(1)
	w.goroutines.Go(func() {
		defer w.busy.Add(-1)
		work()
	})
}

func (w *chaosWorkload) hasEnded() bool { return w.busy.Load() == 0 }

func (w *chaosWorkload) stop() {
	w.cancel()
	w.goroutines.Wait()
}

// hasPassed reports whether every call that began before a moment has returned, and a revocation that began after it.
func (w *chaosWorkload) hasPassed(moment time.Time) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, began := range w.pending {
		if began.Before(moment) {
			return false
		}
	}
	return w.newestRevocation.After(moment)
}

// jsPlace is the place of the Node guard, if there is one.
const jsPlace = chaosNodes + 1

// places counts where a token can be checked. The nodes come first, and then the backends.
func (w *chaosWorkload) places() int { return chaosNodes + len(w.backends) }

// checkToken asks a node or a backend. It also returns the cause of a refusal.
func (w *chaosWorkload) checkToken(place int, token string) (check tokenCheck, cause string) {
	check = tokenCheck{node: place, began: time.Now()}
	var response *http.Response
	if place >= chaosNodes {
		backend := w.backends[place-chaosNodes]
		var err error
		check.guard = backend.name()
		response, check.node, err = backend.check(w.ctx, token)
		if err != nil && w.ctx.Err() == nil {
			w.history.violate("%s gave no answer: %v", check.guard, err)
		}
	} else {
		request := must(http.NewRequestWithContext(w.ctx, "GET", w.nodes[place]+"/api/v1/auth/verify", nil))
		request.Header.Set("Authorization", "Bearer "+token)
		// A node that is down gives no answer, which is status 0.
		response, _ = httpClient.Do(request)
	}
	check.ended = time.Now()
	if response == nil {
		return check, ""
	}
	defer response.Body.Close()
	check.status = response.StatusCode
	var refused struct{ Cause string }
	body, _ := io.ReadAll(response.Body)
	_ = json.Unmarshal(body, &refused)
	return check, refused.Cause
}

// asksForNewKey reports whether a refusal only asks for a refresh, after a change of signing keys.
func (w *chaosWorkload) asksForNewKey(cause string) bool {
	return cause == "outdated" && w.keyRetirements.Load()+w.keyRotations.Load() > 0
}

// isExpected allows for a logout of everyone that timed out, and that a frozen node carries out when it wakes.
func (w *chaosWorkload) isExpected(cause string) bool {
	return w.asksForNewKey(cause) || w.load.endsEveryone && cause == "session_revoked"
}

// chaosCaller makes one call at a time, and moves to a healthy node when an attempt fails, as a load balancer would.
type chaosCaller struct {
	*chaosWorkload
	random *rand.Rand
	node   int
}

func (w *chaosWorkload) newCaller(seeds *rand.Rand) *chaosCaller {
	return &chaosCaller{w, rand.New(rand.NewPCG(seeds.Uint64(), 0)), seeds.IntN(chaosNodes)}
}

// repeat starts each round of some traffic on a random healthy node.
func (c *chaosCaller) repeat(traffic func(*chaosCaller)) {
	for c.pace.Wait(c.ctx) == nil && !c.ending.Load() {
		c.awaitEndOfStall()
		c.node, _ = c.history.nextWriter(c.random.IntN(chaosNodes))
		traffic(c)
	}
}

// wander may move to any node, healthy or not. Most calls stay put, or a dead node would tie up every worker.
func (c *chaosCaller) wander() {
	if c.random.IntN(8) == 0 {
		c.node = c.random.IntN(chaosNodes)
	}
}

// retry repeats a call to a path under /api/v1 until some node gives a verdict.
func (c *chaosCaller) retry(method, path, token string, in, out any) (err error) {
	c.mu.Lock()
	c.pending[c] = time.Now()
	c.mu.Unlock()
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.pending, c)
	}()
	for pause := pollStep; ; pause = min(2*pause, maxRetryPause) {
		ctx, cancel := context.WithTimeout(c.ctx, attemptTimeout)
		err = sessionhub.Admin{URL: c.nodes[c.node], Key: token, Transport: unprefixed{}}.Call(ctx, method, path, in, out)
		cancel()
		refused, isRefusal := errors.AsType[*sessionhub.Refusal](err)
		if err == nil || isRefusal && refused.Status < 500 {
			return err
		}
		select {
		case <-time.After(rand.N(pause)):
		case <-c.ctx.Done():
			return err
		}
		c.awaitEndOfStall()
		c.node, _ = c.history.nextWriter(c.node)
	}
}

// call is retry, and makes a refusal a violation.
func (c *chaosCaller) call(method, path, token string, in, out any) bool {
	err := c.retry(method, path, token, in, out)
	refused, isRefusal := errors.AsType[*sessionhub.Refusal](err)
	if isRefusal && c.ctx.Err() == nil && !c.isExpected(refused.Cause) {
		c.history.violate("%s %s was refused: %v", method, path, err)
	}
	return err == nil
}

// unprefixed lets the operator's client reach every route.
type unprefixed struct{}

func (unprefixed) RoundTrip(r *http.Request) (*http.Response, error) {
	r.URL.Path = "/api/v1" + r.URL.Path[len("/api/v1/admin"):]
	return httpClient.Transport.RoundTrip(r)
}

func (c *chaosCaller) mint(body obj) (tokens sessionhub.Tokens, ok bool) {
	ok = c.call("POST", "/admin/sessions", adminKey, body, &tokens)
	return tokens, ok
}

func (c *chaosCaller) refresh(tokens *sessionhub.Tokens) bool {
	return c.call("POST", "/auth/refresh", "", obj{"refresh_token": tokens.RefreshToken, "attempt_id": secret.ID()}, tokens)
}

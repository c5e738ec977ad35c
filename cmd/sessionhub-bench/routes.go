package main

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"time"
)

const (
	connections = 32
	// turnsPerRun is how often each route is measured in one run.
	turnsPerRun = 16
)

// route is one way to have a request answered.
type route struct {
	name, path string
	on         server
	// count is how many requests make one turn.
	count int
	// asks lists the other servers that check the route's requests, and whose CPU time counts as the route's.
	asks []server
}

func (r route) cpuTime() time.Duration {
	total := r.on.cpuTime()
	for _, asked := range r.asks {
		total += asked.cpuTime()
	}
	return total
}

// compareRoutes adds a sample of each route's rate and CPU time for each run.
func (tb *testbed) compareRoutes(scenario string, tokens []string, routes ...route) {
	for _, r := range routes {
		// This fills the caches, and is not counted.
		r.count = len(tokens)
		tb.requestsPerSecond(r, tokens)
	}
	for range tb.Runs {
		secondsPerRequest, cpu := make([]float64, len(routes)), make([]time.Duration, len(routes))
		// The differences are small compared with the machine's drift, so turns are short.
		for range turnsPerRun {
			// In random order, so that no route always inherits another's garbage.
			for _, i := range rand.Perm(len(routes)) {
				before := routes[i].cpuTime()
				secondsPerRequest[i] += 1 / tb.requestsPerSecond(routes[i], tokens) / turnsPerRun
				cpu[i] += routes[i].cpuTime() - before
			}
		}
		for i, r := range routes {
			tb.addSample(scenario, "requests a second", r.name, 1/secondsPerRequest[i])
			tb.addSample(scenario, "µs of CPU a request", r.name, float64(cpu[i].Microseconds())/float64(turnsPerRun*r.count))
		}
	}
}

// demandRefusal fails unless a route refuses a request without a user's token, so that no figure is of a route that checks nothing.
func (tb *testbed) demandRefusal(r route) {
	response, err := tb.client.Do(must(http.NewRequestWithContext(tb.ctx, http.MethodGet, "http://"+r.on.address+r.path, nil)))
	abortOn(err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusUnauthorized {
		abortOn(fmt.Errorf("%s answered %d to a request without a token", r.name, response.StatusCode))
	}
}

// requestsPerSecond sends requests as prepared bytes over keep-alive connections, so that the client costs little.
func (tb *testbed) requestsPerSecond(r route, tokens []string) float64 {
	requests, conns := make([][]byte, len(tokens)), make([]*bufio.ReadWriter, connections)
	for i, token := range tokens {
		requests[i] = fmt.Appendf(nil, "GET %s HTTP/1.1\r\nHost: bench\r\nAuthorization: Bearer %s\r\n\r\n", r.path, token)
	}
	for i := range conns {
		conn := must(new(net.Dialer).DialContext(tb.ctx, "tcp", r.on.address))
		defer conn.Close()
		deadline, _ := tb.ctx.Deadline()
		abortOn(conn.SetDeadline(deadline))
		conns[i] = bufio.NewReadWriter(bufio.NewReader(conn), bufio.NewWriter(conn))
	}
	return inParallel(connections, r.count, func(worker, i int) {
		must(conns[worker].Write(requests[i%len(requests)]))
		abortOn(conns[worker].Flush())
		response, err := http.ReadResponse(conns[worker].Reader, nil)
		abortOn(err)
		defer response.Body.Close()
		must(io.Copy(io.Discard, response.Body))
		if response.StatusCode != http.StatusOK {
			abortOn(fmt.Errorf("%s answered %d", r.name, response.StatusCode))
		}
	})
}

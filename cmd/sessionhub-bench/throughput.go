package main

import (
	"strconv"
	"sync/atomic"
	"time"
)

const (
	workers     = 32
	floodLogins = 128
)

func measureThroughput(r *rig) {
	credentials := object{"email": "ada@example.com", "password": "correct horse"}
	r.crowd(r.Sockets)
	for run := range r.Runs {
		for _, s := range r.systems()[:2] {
			users, nodes := r.crowd(r.Sockets/4), []server{s.start(), s.start()}
			r.add("throughput", "bans a second", s.name, inParallel(workers, len(users.ids), func(_, i int) { s.end(nodes[i%2], users.ids[i:i+1]) }))
			r.quiet()
			r.stopAll()
		}

		a, b := r.node(), r.node()
		var held [workers]struct {
			RefreshToken string `json:"refresh_token"`
		}
		for i := range held {
			r.call(a, "POST", "/api/v1/admin/sessions", object{"external_id": strconv.Itoa(i)}, &held[i])
		}
		r.add("throughput", "refreshes a second", "one node", inParallel(workers, r.Sockets/4, func(worker, _ int) {
			r.call(a, "POST", "/api/v1/auth/refresh", held[worker], &held[worker])
		}))
		if run == 0 {
			r.call(a, "POST", "/api/v1/auth/signup", credentials, nil)
		}
		login := func(int, int) { r.call(a, "POST", "/api/v1/auth/login", credentials, nil) }
		r.add("throughput", "logins a second", "one node", inParallel(workers, max(10, r.Sockets/200), login))
		if r.wants("flood") {
			r.flood(a, b, login)
		}
		r.quiet()
		r.stopAll()
	}
}

func (r *rig) flood(a, b server, login func(int, int)) {
	users, flooding := r.crowd(r.banSamples()/2), make(chan error, 1)
	var over atomic.Bool
	defer over.Store(true)
	go func() {
		flooding <- attempt(func() {
			inParallel(floodLogins, 100_000, func(worker, i int) {
				if !over.Load() {
					login(worker, i)
				}
			})
		})
	}()
	took := r.banLatencies(r.sessionhub(), a, b, users, 10*time.Millisecond)
	over.Store(true)
	check(<-flooding)
	r.add("flood", "p99 ms to the logout", "sessionhub", percentile(took, 0.99))
	r.add("flood", "peak MiB of the flooded node", "sessionhub", a.kibibytes("VmHWM")/1024)
}

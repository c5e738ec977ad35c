package main

import (
	"slices"
	"strconv"
	"time"
)

func measureSockets(r *rig) {
	for range r.Runs {
		for _, s := range r.systems() {
			users, a, b := r.crowd(r.Sockets), s.start(), s.start()
			empty := b.kibibytes("VmRSS")
			held, rate := r.load(s.name, b, users.tokens)
			r.add("connect", "sockets a second", s.name, rate)
			if r.wants("memory") && s.name != "floor" {
				r.pause(r.Settle)
				r.add("memory", "KiB an idle socket", s.name, (b.kibibytes("VmRSS")-empty)/float64(r.Sockets))
			}
			began := time.Now()
			for batch := range slices.Chunk(users.ids, 10_000) {
				s.end(a, batch)
			}
			r.add("bulk", "ms to the last logout", s.name, millis(held.lastLogout().Sub(began)))
			r.quiet()
			r.stopAll()
		}
	}
}

// banLatencies bans users one by one on a, and times the logouts on b, in milliseconds.
func (r *rig) banLatencies(s system, a, b server, users crowd, gap time.Duration) (took []float64) {
	told := make(chan time.Time, len(users.tokens))
	inParallel(8, len(users.tokens), func(_, i int) { hold(r.ctx, s.name, b.address, users.tokens[i], told) })
	for _, id := range users.ids {
		r.pause(gap)
		began := time.Now()
		s.end(a, []string{id})
		took = append(took, millis(awaitLogout(r.ctx, told, 10*time.Second).Sub(began)))
	}
	return took
}

func (r *rig) banSamples() int { return max(10, r.Sockets/20) }

func measureBans(r *rig) {
	r.crowd(r.Sockets)
	for range r.Runs {
		for _, s := range r.systems() {
			took := r.banLatencies(s, s.start(), s.start(), r.crowd(r.banSamples()), 2*time.Millisecond)
			r.add("ban", "p50 ms to the logout", s.name, percentile(took, 0.5))
			r.add("ban", "p99 ms to the logout", s.name, percentile(took, 0.99))
			r.quiet()
			r.stopAll()
		}
	}
}

// measureScale runs once at each size. The larger is listed first, so ratios read large over small.
func measureScale(r *rig) {
	type figure struct {
		quantity, size string
		value          float64
	}
	var figures []figure
	for _, size := range []struct{ sockets, users, nodes int }{{r.Sockets, r.Sockets, 1}, {10 * r.Sockets, 100 * r.Sockets, 6}} {
		note := func(quantity string, value float64) {
			figures = slices.Insert(figures, 0, figure{quantity, strconv.Itoa(size.sockets) + " sockets", value})
		}
		r.addUsers(max(0, size.users-size.sockets-r.users))
		users, probes := r.crowd(size.sockets), r.crowd(r.banSamples())
		r.sql("VACUUM")
		r.sql("CHECKPOINT")
		began := time.Now()
		nodes := []server{r.node()}
		note("ms to start a node", millis(time.Since(began)))
		nodes = append(nodes, r.node())
		note("p50 ms of a single ban", percentile(r.banLatencies(r.sessionhub(), nodes[0], nodes[1], probes, 2*time.Millisecond), 0.5))
		began = time.Now()
		r.call(nodes[0], "GET", "/api/v1/admin/users?q=nobody", nil, nil)
		note("ms to search every user", millis(time.Since(began)))
		for len(nodes) < size.nodes {
			nodes = append(nodes, r.node())
		}

		var loads []load
		var grown float64
		for tokens := range slices.Chunk(users.tokens, (size.sockets+size.nodes-1)/size.nodes) {
			on := nodes[len(loads)]
			grown -= on.kibibytes("VmRSS")
			held, _ := r.load("sessionhub", on, tokens)
			loads = append(loads, held)
		}
		r.pause(r.Settle)
		for _, on := range nodes[:len(loads)] {
			grown += on.kibibytes("VmRSS")
		}
		note("KiB an idle socket", grown/float64(size.sockets))

		began = time.Now()
		var result struct{ Confirmed bool }
		r.call(nodes[0], "POST", "/api/v1/admin/logout-all", object{}, &result)
		note("1 if every node confirmed in time", map[bool]float64{true: 1}[result.Confirmed])
		var took time.Duration
		for _, held := range loads {
			took = max(took, held.lastLogout().Sub(began))
		}
		note("µs a socket to log everyone out", 1000*millis(took)/float64(size.sockets))
		r.quiet()
		r.stopAll()
	}
	for _, f := range figures {
		r.add("scale", f.quantity, f.size, f.value)
	}
}

package main

import (
	"slices"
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

package main

import (
	"slices"
	"strconv"
	"time"
)

// shortTurns is how many turns the quick measurements take in each run.
const shortTurns = 5

// size is one installation of the scale scenario, on a database of its own.
type size struct {
	*rig
	sockets, stored, nodes int
}

func (s size) note(quantity string, value float64) {
	s.add("scale", quantity, strconv.Itoa(s.sockets)+" sockets", value)
}

// measureScale lets two sizes take turns. The larger goes first, so ratios read large over small.
func measureScale(large *rig) {
	check(withRig(large.ctx, large.options, large.report, func(small *rig) {
		sizes := []size{{large, 10 * large.Sockets, 100 * large.Sockets, 6}, {small, small.Sockets, small.Sockets, 1}}
		for _, s := range sizes {
			s.addUsers(s.stored - s.sockets)
			s.crowd(s.sockets)
			s.sql("VACUUM")
			s.sql("CHECKPOINT")
		}
		for range shortTurns * large.Runs {
			for _, s := range sizes {
				s.measureSingleCalls()
			}
		}
		for _, s := range sizes {
			// From here on, every live session has a socket.
			s.sql("DELETE FROM sessions")
		}
		for range large.Runs {
			for _, s := range sizes {
				s.measureFullHouse()
			}
		}
	}))
}

func (s size) measureSingleCalls() {
	probes := s.crowd(s.banSamples() / shortTurns)
	began := time.Now()
	a := s.node()
	s.note("ms to start a node", millis(time.Since(began)))
	s.note("p50 ms of a single ban", percentile(s.banLatencies(s.sessionhub(), a, s.node(), probes, 2*time.Millisecond), 0.5))
	began = time.Now()
	s.call(a, "GET", "/api/v1/admin/users?q=nobody", nil, nil)
	s.note("ms to search every user", millis(time.Since(began)))
	s.quiet()
	s.stopAll()
}

func (s size) measureFullHouse() {
	users := s.crowd(s.sockets)
	s.sql("VACUUM")
	s.sql("CHECKPOINT")
	var nodes []server
	var loads []load
	var grown float64
	for tokens := range slices.Chunk(users.tokens, (s.sockets+s.nodes-1)/s.nodes) {
		on := s.node()
		grown -= on.kibibytes("VmRSS")
		held, _ := s.load("sessionhub", on, tokens)
		nodes, loads = append(nodes, on), append(loads, held)
	}
	s.pause(s.Settle)
	for _, on := range nodes {
		grown += on.kibibytes("VmRSS")
	}
	s.note("KiB an idle socket", grown/float64(s.sockets))

	began := time.Now()
	var result struct{ Confirmed bool }
	s.call(nodes[0], "POST", "/api/v1/admin/logout-all", object{}, &result)
	s.note("1 if every node confirmed in time", map[bool]float64{true: 1}[result.Confirmed])
	var took time.Duration
	for _, held := range loads {
		took = max(took, held.lastLogout().Sub(began))
	}
	s.note("µs a socket to log everyone out", 1000*millis(took)/float64(s.sockets))
	s.quiet()
	s.stopAll()
}

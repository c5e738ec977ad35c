package main

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// Most of a large heap is idle sockets, so Go's default of 100 would double their cost.
	quietGCPercent = 50
	ballastBytes   = 16 << 20

	// A node that allocates busyBytes in a second is busy. Its heap may then grow by
	// busyBytes between collections, until it has been quiet for quietSeconds.
	busyBytes    = 48 << 20
	quietSeconds = 10
)

// ballast keeps a small heap from being collected all the time. Nothing touches it, so it takes no real memory.
var ballast []byte //nolint:unused // Only its size matters.

// tuneGC leaves the collector alone if the operator has tuned it.
func tuneGC() {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		ballast = make([]byte, ballastBytes)
		debug.SetGCPercent(quietGCPercent)
		go adjustGCToLoad()
	}
}

// adjustGCToLoad trades memory for speed while the node is busy, and gives the memory back afterwards.
func adjustGCToLoad() {
	samples := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}}
	var tuner gcTuner
	current := quietGCPercent
	for range time.Tick(time.Second) {
		metrics.Read(samples)
		percent, becameQuiet := tuner.next(samples[0].Value.Uint64(), samples[1].Value.Uint64())
		if percent == current {
			// Setting it stops the world.
			continue
		}
		current = percent
		debug.SetGCPercent(percent)
		if becameQuiet {
			debug.FreeOSMemory()
		}
	}
}

// gcTuner chooses GOGC once a second.
type gcTuner struct {
	allocated       uint64
	busySecondsLeft int
}

// next takes the bytes that were ever allocated, and those that are live.
func (t *gcTuner) next(allocated, live uint64) (percent int, becameQuiet bool) {
	wasBusy := t.busySecondsLeft > 0
	t.busySecondsLeft = max(0, t.busySecondsLeft-1)
	if allocated-t.allocated >= busyBytes {
		t.busySecondsLeft = quietSeconds
	}
	t.allocated = allocated
	if t.busySecondsLeft == 0 {
		return quietGCPercent, wasBusy
	}
	return max(quietGCPercent, int(100*busyBytes/max(live, ballastBytes))), false //nolint:gosec // It is at most 300.
}

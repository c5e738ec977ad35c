package main

import (
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"time"
)

const (
	// A step is one node, with as many sockets as a process's limit on open files allows.
	socketsPerStep = 19_000
	// maxSteps keeps the nodes within PostgreSQL's connections.
	maxSteps = 60
	// These say when the machine is used up.
	minFreeKiB, maxIdleCPUShare = 2 << 20, 0.5
	heartbeat                   = 25 * time.Second
)

// measureCapacity adds nodes full of held sockets until something runs out, and says what that was.
func measureCapacity(tb *testbed) {
	var nodes []server
	var loads []loadProcess
	limit := "the benchmark's own bound"
	for step := 1; step <= maxSteps; step++ {
		node := tb.startNode()
		load, _ := tb.startLoad(heldSockets, node, tb.seedSessions(socketsPerStep).tokens)
		nodes, loads = append(nodes, node), append(loads, load)
		if availableKiB() < minFreeKiB {
			limit = "memory"
			break
		}
		if step%4 == 0 && tb.idleCPUShare(nodes, loads) > maxIdleCPUShare {
			limit = "CPU: pings take half of the machine"
			break
		}
		fmt.Fprintln(os.Stderr, "Holding", step*socketsPerStep, "sockets.")
	}
	var rssKiB float64
	for _, node := range nodes {
		rssKiB += node.memoryKiB("VmRSS")
	}
	tb.addSample("capacity", "sockets held", "stopped by "+limit, float64(len(nodes)*socketsPerStep))
	tb.addSample("capacity", "MiB of all nodes", strconv.Itoa(len(nodes))+" nodes", rssKiB/1024)
	tb.addSample("capacity", "MiB of the machine still available", "all processes", availableKiB()/1024)

	// This also finds any socket that has closed meanwhile. The machine is overloaded by design, so that is a result, not a failure.
	start := time.Now()
	fmt.Fprintf(os.Stderr, "%s: stopped by %s. Logging everyone out.\n", start.Format(time.TimeOnly), limit)
	tb.call(nodes[0], "POST", "/api/v1/admin/logout-all", object{}, &struct{}{})
	var elapsed time.Duration
	var allMissed int
	for _, load := range loads {
		last, missed := load.awaitLogouts()
		elapsed, allMissed = max(elapsed, last.Sub(start)), allMissed+missed
		if missed > 0 {
			fmt.Fprintf(os.Stderr, "%.500s\n", load.Output())
		}
	}
	tb.addSample("capacity", "seconds to log all out", "sessionhub", elapsed.Seconds())
	tb.addSample("capacity", "sockets that ended without a logout", "sessionhub", float64(allMissed))
}

// idleCPUShare is the share of all cores that the nodes and their devices take over one heartbeat.
func (tb *testbed) idleCPUShare(nodes []server, loads []loadProcess) float64 {
	total := func() (used time.Duration) {
		for i, node := range nodes {
			used += node.cpuTime() + server{Process: loads[i].Process}.cpuTime()
		}
		return used
	}
	before := total()
	tb.sleep(heartbeat)
	return (total() - before).Seconds() / heartbeat.Seconds() / float64(runtime.NumCPU())
}

func availableKiB() float64 {
	meminfo := must(os.ReadFile("/proc/meminfo"))
	return must(strconv.ParseFloat(string(regexp.MustCompile(`MemAvailable:\s+(\d+)`).FindSubmatch(meminfo)[1]), 64))
}

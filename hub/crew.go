package hub

import (
	"sync"
	"time"
)

const crewLinger = 50 * time.Millisecond

// crew runs each job at once, on a goroutine that has just finished another
// if there is one. A new goroutine would grow its stack again for each
// signature and each write.
type crew struct {
	jobs    chan func()
	running *sync.WaitGroup
}

func (c crew) do(job func()) {
	select {
	case c.jobs <- job:
	default:
		c.running.Go(func() { c.work(job) })
	}
}

func (c crew) work(job func()) {
	job()
	idle := time.NewTimer(crewLinger)
	for {
		select {
		case job = <-c.jobs:
			job()
			idle.Reset(crewLinger)
		case <-idle.C:
			return
		}
	}
}

package relay

import (
	"context"
	"errors"
	"time"

	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/refusal"
	"github.com/sessionhub/sessionhub/internal/store"
)

const (
	// catchUpWait bounds how long a request waits for a lapsed lease.
	catchUpWait = 4 * time.Second
	// settleTime is how long a node must have had its own lease before it
	// drops others: after an outage, everyone looks silent.
	settleTime     = 3 * time.Second
	forgetInterval = 30 * time.Second
)

var errDropped = errors.New("dropped from the members again")

// LeaseLeft returns how much longer the node may answer without asking the database.
func (r *Relay) LeaseLeft() time.Duration {
	return max(0, time.Duration(r.leaseEnd.Load())-time.Since(r.started))
}

// Fresh returns nil if the gate may answer. With a lease that costs one
// reading of the clock; without, the node first tries to catch up.
func (r *Relay) Fresh(ctx context.Context) error {
	if r.LeaseLeft() > 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, catchUpWait)
	defer cancel()
	for poked := false; ; poked = true {
		r.mu.Lock()
		cutOff, left, changed := r.cutOff, r.left, r.changed
		r.mu.Unlock()
		switch {
		case left:
			return refusal.Busy()
		case r.LeaseLeft() > 0, cutOff && r.config.ServeStale:
			return nil
		case cutOff:
			return refusal.Busy()
		case !poked:
			r.poke()
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return refusal.Busy()
		}
	}
}

// Health says what a node can reach.
type Health struct {
	// Ready is set while the node should get traffic.
	Ready bool `json:"ready"`
	// Down names "database", "redis", both or neither.
	Down []string `json:"down"`
}

// Health reports on the node's links. A node that serves from memory and
// still hears Redis is ready: an outage of the database must not empty the
// load balancer.
func (r *Relay) Health() Health {
	leased := r.LeaseLeft() > 0
	health := Health{Ready: leased || r.config.ServeStale && r.bus.up(), Down: []string{}}
	if !leased {
		health.Down = append(health.Down, "database")
	}
	if r.bus != nil && !r.bus.up() {
		health.Down = append(health.Down, "redis")
	}
	return health
}

// Lag counts the events that the node knows of and has not applied.
func (r *Relay) Lag() int64 { return max(0, r.head.Load()-r.Position().Seq) }

func (r *Relay) poke() {
	select {
	case r.pollNow <- struct{}{}:
	default:
	}
}

// poller renews the lease. Its fields belong to one goroutine.
type poller struct {
	*Relay
	reported    int64
	reportedAt  time.Time
	steadySince time.Time
	helpedAt    time.Time
}

func (p *poller) run(ctx context.Context) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	forgotAt, failures := time.Now(), 0
	for {
		select {
		case <-ticker.C:
		case <-p.pollNow:
		case <-ctx.Done():
			return
		}
		leased := p.LeaseLeft() > 0
		err := p.poll(ctx)
		if ctx.Err() != nil {
			return
		}
		if failures++; err == nil {
			failures = 0
		}
		// One failure proves nothing: a node that was frozen wakes up to a timeout.
		p.setCutOff(!leased && failures >= 2, err)
		if time.Since(forgotAt) > forgetInterval {
			p.config.Gate.Forget(p.config.Clock())
			forgotAt = time.Now()
		}
	}
}

func (p *poller) setCutOff(cutOff bool, cause error) {
	var was bool
	p.update(func() { was, p.cutOff = p.cutOff, cutOff })
	switch {
	case cutOff && !was:
		p.config.Log.Error("the database is out of reach", "serving_from_memory", p.config.ServeStale, "error", cause)
	case was && !cutOff:
		p.config.Log.Info("the database is back")
	}
}

func (p *poller) join(ctx context.Context) error {
	p.reportedAt = time.Time{}
	return p.config.Store.Do(ctx, func(tx *store.Tx) error {
		tx.Join(p.id, p.config.Name)
		return nil
	})
}

func (p *poller) poll(ctx context.Context) error {
	err := p.renew(ctx)
	if errors.Is(err, errDropped) {
		p.config.Log.Warn("this node had been dropped from the cluster; joining again")
		if err = p.join(ctx); err == nil {
			p.listener.Rejoined()
			err = p.renew(ctx)
		}
	}
	return err
}

// renew counts the lease from before it asks, so that any event it did not
// see was committed after the lease began.
func (p *poller) renew(ctx context.Context) error {
	asked, before := time.Now(), p.Position()
	if p.LeaseLeft() == 0 {
		p.steadySince = asked
	}
	// A follower's lease may have run out since the last look.
	p.Reconsider()
	var report *store.Member
	if acked := p.acked(); acked != p.reported || asked.Sub(p.reportedAt) >= reportInterval {
		sockets, followers := p.listener.Count()
		report = &store.Member{ID: p.id, Seq: before.Seq, Acked: acked, Sockets: int64(sockets), Followers: int64(followers)}
	}
	asking, cancel := context.WithTimeout(ctx, pollTimeout)
	cluster, err := p.config.Store.Poll(asking, report)
	cancel()
	if err != nil {
		return err
	}
	if report != nil {
		p.reported, p.reportedAt = report.Acked, asked
	}
	silent, member := p.learn(cluster, asked)
	if !member {
		return errDropped
	}
	p.head.Store(cluster.Head.Seq)
	if err := p.catchUp(ctx, before, cluster.Head); err != nil {
		return err
	}
	p.leaseEnd.Store(int64(asked.Sub(p.started) + lease))

	p.helpStranded(ctx, before)
	if len(silent) > 0 && asked.Sub(p.steadySince) > settleTime {
		p.drop(ctx, silent)
	}
	return nil
}

// learn takes in the members' rows, and returns those that are silent on both links.
func (p *poller) learn(cluster store.Cluster, asked time.Time) (silent []*store.Member, member bool) {
	roster := make(map[string]bool, len(cluster.Members))
	p.update(func() {
		for _, m := range cluster.Members {
			roster[m.ID] = true
			if m.ID == p.id {
				continue
			}
			known := p.peers[m.ID]
			known.acked = max(known.acked, m.Acked)
			p.peers[m.ID] = known
			if cluster.Now.Sub(m.SeenAt) > dropAfter && time.Since(known.heard) > dropAfter {
				silent = append(silent, m)
			}
		}
		for id, known := range p.peers {
			if !roster[id] && id != p.id && time.Since(known.heard) > dropAfter {
				delete(p.peers, id)
			}
		}
		p.roster, p.rosterAt = roster, asked
	})
	return silent, roster[p.id]
}

// helpStranded sends a node without the database what it missed while it had no Redis either.
func (p *poller) helpStranded(ctx context.Context, own event.Position) {
	if time.Since(p.helpedAt) < beatInterval {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	lowest := own
	for _, other := range p.peers {
		if other.stranded != nil && other.stranded.Mark < lowest.Mark && time.Since(other.heard) < deadAfter {
			lowest = *other.stranded
		}
	}
	if lowest != own {
		p.helpedAt = time.Now()
		p.workers.Go(func() { p.resend(ctx, lowest) })
	}
}

func (p *poller) drop(ctx context.Context, silent []*store.Member) {
	// Off this goroutine: a busy pool must not cost the lease.
	p.steadySince = time.Now()
	p.workers.Go(func() {
		for _, m := range silent {
			err := p.config.Store.Do(ctx, func(tx *store.Tx) error {
				tx.DropSilent(m.ID, dropAfter)
				return nil
			})
			if err == nil {
				p.config.Log.Warn("dropped a silent node from the cluster", "node", m.Name)
			}
		}
	})
}

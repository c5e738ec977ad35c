package relay

import (
	"context"
	"strconv"
	"time"

	"github.com/sessionhub/sessionhub/internal/store"
)

const (
	// clockSlack allows for another node's clock running a little slow.
	clockSlack = 20 * time.Millisecond
	// nudgeInterval is how often a waiting call looks for acknowledgements in the database.
	nudgeInterval = 50 * time.Millisecond
	// resendAfter is the number of nudges after which events go over Redis again.
	resendAfter = 8
)

// Announce sends a commit's event to the other nodes, and applies it here
// whether or not Redis works.
func (r *Relay) Announce(commit store.Commit) {
	if commit.Event != nil {
		r.bus.publish(message{Event: commit.Event})
		r.take(commit.Event)
	}
}

// Spread announces a commit, and returns when every member as of that commit
// has acknowledged its head (true), or when every lease that could predate it
// has run out (false).
func (r *Relay) Spread(commit store.Commit) (confirmed bool) {
	began := time.Now()
	defer func() { r.config.Metrics.Changes.WithLabelValues(strconv.FormatBool(confirmed)).Inc() }()
	r.Announce(commit)

	ctx, cancel := context.WithDeadline(context.Background(), began.Add(lease+clockSlack))
	defer cancel()
	nudge := time.NewTicker(nudgeInterval)
	defer nudge.Stop()
	for nudges := 0; ; {
		lowest, waiting, changed := r.awaited(commit, began)
		if !waiting {
			return true
		}
		select {
		case <-changed:
		case <-nudge.C:
			r.poke()
			if nudges++; nudges == resendAfter && r.bus.up() {
				r.resend(ctx, lowest, commit.Head.Seq)
			}
		case <-ctx.Done():
			return false
		}
	}
}

// awaited returns the lowest acknowledgement among the members that are behind.
func (r *Relay) awaited(commit store.Commit, since time.Time) (lowest int64, waiting bool, changed <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	lowest = commit.Head.Mark
	for _, id := range commit.Members {
		if gone := r.rosterAt.After(since) && !r.roster[id]; !gone {
			lowest = min(lowest, r.peers[id].acked)
		}
	}
	return lowest, lowest < commit.Head.Mark, r.changed
}

// resend serves a member that has Redis but no database: the event that it
// lacks may be one whose publisher died right after the commit.
func (r *Relay) resend(ctx context.Context, after, headSeq int64) {
	if !r.bus.resending.CompareAndSwap(false, true) {
		return
	}
	defer r.bus.resending.Store(false)
	events, err := r.config.Store.Read(ctx).EventsAfter(headSeq-100, 100)
	if err != nil {
		return
	}
	for _, e := range events {
		if e.Mark > after {
			r.bus.publish(message{Event: e})
		}
	}
}

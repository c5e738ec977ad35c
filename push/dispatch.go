package push

import (
	"context"
	"errors"
	"strings"

	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/gate"
	"github.com/sessionhub/sessionhub/internal/refusal"
	"github.com/sessionhub/sessionhub/internal/store"
)

const (
	// Batches are small, since SQLite's one writer is a ban's too.
	dispatchBatch = 500
	eventBatch    = 100
)

// dispatch follows the log. The cursor passes an event only once all its
// sessions have been dealt with, which may take many transactions.
func (d *Dispatcher) dispatch(ctx context.Context) error {
	for {
		reader := d.config.Store.Read(ctx)
		cursor, cursorErr := reader.Cursor(store.LogCursor)
		head, headErr := reader.Head()
		if err := errors.Join(cursorErr, headErr); err != nil || cursor >= head.Seq {
			return err
		}
		if err := d.write(ctx, func(tx *store.Tx) error { return d.step(tx, head.Seq) }); err != nil {
			return err
		}
	}
}

func (d *Dispatcher) step(tx *store.Tx, head int64) error {
	cursor, err := tx.Cursor(store.LogCursor)
	if err != nil || cursor >= head {
		return err
	}
	events, err := tx.EventsAfter(cursor, eventBatch)
	if err != nil {
		return err
	}
	byID, ids := map[string]*event.Event{}, []string{}
	for _, e := range events {
		byID[e.ID], ids, head = e, append(ids, e.ID), e.Seq
	}
	ended, err := tx.TakeEnded(ids, dispatchBatch)
	if err != nil {
		return err
	}
	groups := records{}
	defer groups.queue(tx)
	for _, session := range ended {
		e := byID[session.EndEvent]
		d.plan(tx, groups, e, session, whyEnded(e, session))
	}
	if len(ended) == dispatchBatch {
		return nil
	}

	for _, e := range events {
		if err := d.planForLiveSessions(tx, groups, e); err != nil {
			return err
		}
		if d.config.OnEvent != nil {
			if err := d.config.OnEvent(tx, e); err != nil {
				return err
			}
		}
	}
	tx.MoveCursor(store.LogCursor, head)
	return nil
}

// whyEnded prefers the event's own refusal, which knows when a ban ends.
func whyEnded(e *event.Event, session *store.Session) *refusal.Refusal {
	for _, effect := range e.Effects {
		if effect.Refusal != nil && effect.Refusal.Cause == session.EndCause {
			return effect.Refusal
		}
	}
	return refusal.For(session.EndCause)
}

// planForLiveSessions covers devices that are shut out although their session lives on.
func (d *Dispatcher) planForLiveSessions(tx *store.Tx, groups records, e *event.Event) error {
	for _, effect := range e.Effects {
		switch {
		case effect.Op == event.DenyTokens:
			// No push: an offline device's token expires, and its session is still good.
			for _, id := range effect.IDs {
				groups.add(d.unreachable(e), gate.SessionOf(id))
			}
		case effect.Refusal != nil && effect.Refusal.Code == refusal.SubscriptionExpired:
			sessions, err := tx.LockedOutSessions(effect.IDs)
			if err != nil {
				return err
			}
			for _, session := range sessions {
				d.plan(tx, groups, e, session, effect.Refusal)
			}
		}
	}
	return nil
}

func (d *Dispatcher) unreachable(e *event.Event) store.Delivery {
	return store.Delivery{EventID: e.ID, Channel: store.ChannelNone, State: store.Unreachable, At: e.At}
}

func channelOf(pushProvider string) string {
	channel, _, _ := strings.Cut(pushProvider, "_")
	return channel
}

func notSetUp(channel string) string {
	return strings.ToUpper(channel) + " is not set up on this server"
}

// plan queues the push with all that it needs, so that it outlives the session and the account.
func (d *Dispatcher) plan(tx *store.Tx, groups records, e *event.Event, session *store.Session, why *refusal.Refusal) {
	channel := channelOf(session.PushProvider)
	record := store.Delivery{EventID: e.ID, Channel: channel, State: store.Pending, At: e.At}
	switch {
	case session.PushToken == "" || why.Cause == refusal.SignedOut:
		record = d.unreachable(e)
	case d.config.Providers[channel] == nil:
		record.State, record.Error = store.Failed, notSetUp(channel)
	default:
		tx.Enqueue(queueName(channel), "", pushJob{
			EventID: e.ID, SessionID: session.ID, Kind: session.PushProvider, Token: session.PushToken,
			Code: why.Code, Cause: why.Cause, Message: fit(why.Message),
		}, e.At.Add(AnswerWait))
	}
	groups.add(record, session.ID)
}

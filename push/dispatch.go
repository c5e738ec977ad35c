package push

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/gate"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/refusal"
	"github.com/sessionhub/sessionhub/internal/store"
)

// Batches are small because SQLite has one writer, and a ban has to wait for it.
const (
	maxSessionBatch = 500
	maxEventBatch   = 100
)

// socketsHeadStart is how long the dispatcher stands back after an event that ends many sessions.
// Nodes are writing those logouts to sockets, and no push is due before AckTimeout.
const socketsHeadStart = AckTimeout / 2

// headStartLeft is bounded, because the event's time may come from a clock that is ahead.
func headStartLeft(eventAt, now instant.Time) time.Duration {
	return max(0, socketsHeadStart-max(0, now.Sub(eventAt)))
}

// dispatch works through the log up to the head that it first sees. Later events wait
// for the next turn, where they share a batch. The cursor passes an event only when every
// session that the event ended has its delivery record, which may take many transactions.
func (d *Dispatcher) dispatch(ctx context.Context) error {
	var goal int64
	var hasPaused bool
	for {
		backlog, err := d.config.Store.Read(ctx).Cursors().LogBacklog()
		if err != nil {
			return err
		}
		d.backlog.Store(&backlog)
		goal = cmp.Or(goal, backlog.Head)
		if backlog.Events <= 0 || backlog.Head-backlog.Events >= goal {
			return nil
		}
		var hasMoreSessions bool
		err = d.withCursorLock(ctx, func(tx *store.Tx, cursor int64) (err error) {
			hasMoreSessions, err = d.dispatchBatch(tx, cursor, backlog.Head)
			return err
		})
		d.eventBatchSize.Adjust(err)
		if err != nil {
			return err
		}
		if hasMoreSessions && !hasPaused {
			hasPaused = true
			select {
			case <-time.After(headStartLeft(backlog.Oldest, d.config.Clock())):
			case <-ctx.Done():
			}
		}
	}
}

// dispatchBatch queues the pushes and records for the next events after the
// cursor. It takes the same few round trips however many events it covers.
func (d *Dispatcher) dispatchBatch(tx *store.Tx, cursor, head int64) (hasMoreSessions bool, err error) {
	events, err := tx.Log().EventsAfter(cursor, d.eventBatchSize.Get())
	if err != nil {
		return false, err
	}
	if len(events) == 0 {
		// Another node has just dispatched the events, or someone has deleted them.
		tx.Cursors().QueueMove(store.LogCursor, max(cursor, head))
		return false, nil
	}
	eventsByID := map[string]*event.Event{}
	var eventIDs []string
	for _, e := range events {
		eventsByID[e.ID] = e
		eventIDs = append(eventIDs, e.ID)
	}
	endedIDs, err := tx.Sessions().IDsAwaitingDispatch(eventIDs, maxSessionBatch)
	if err != nil {
		return false, err
	}

	records := recordBatch{}
	hasMoreSessions = len(endedIDs) == maxSessionBatch
	if !hasMoreSessions {
		if err := d.finishEvents(tx, records, events); err != nil {
			return false, err
		}
	}
	// Taking the sessions locks their users, which delays bans of those users. So it comes last.
	ended, err := tx.Sessions().TakeForDispatch(endedIDs)
	if err != nil {
		return false, err
	}
	for _, session := range ended {
		e := eventsByID[session.EndEvent]
		d.queuePush(tx, records, e, session, refusalForEnded(e, session))
	}
	records.queueWrites(tx)
	return hasMoreSessions, nil
}

// finishEvents does the work that must happen exactly once for each event, and moves the cursor past the events.
func (d *Dispatcher) finishEvents(tx *store.Tx, records recordBatch, events []*event.Event) error {
	recordDeniedTokens(records, events)
	if err := d.queueLockoutPushes(tx, records, events); err != nil {
		return err
	}
	if d.config.OnEvents != nil {
		if err := d.config.OnEvents(tx, events); err != nil {
			return err
		}
	}
	if d.config.OnEvent != nil {
		for _, e := range events {
			if err := d.config.OnEvent(tx, e); err != nil {
				return err
			}
		}
	}
	tx.Cursors().QueueMove(store.LogCursor, events[len(events)-1].Seq)
	return nil
}

// refusalForEnded says why a session ended. It prefers the event's own refusal,
// which has details that the session's row lacks, such as when a ban ends.
func refusalForEnded(e *event.Event, session *store.Session) *refusal.Refusal {
	for _, effect := range e.Effects {
		if effect.Refusal != nil && effect.Refusal.Cause == session.EndCause {
			return effect.Refusal
		}
	}
	return refusal.For(session.EndCause)
}

// recordDeniedTokens adds a record for each revoked access token. No push is
// sent: an offline device's token expires anyway, and its session is still good.
func recordDeniedTokens(records recordBatch, events []*event.Event) {
	for _, e := range events {
		for _, effect := range e.Effects {
			if effect.Op != event.DenyTokens {
				continue
			}
			for _, tokenID := range effect.IDs {
				records.add(unreachableRecord(e), gate.SessionOf(tokenID))
			}
		}
	}
}

// queueLockoutPushes notifies the devices of users whose subscription has
// expired. Those devices are locked out, although their sessions have not ended.
func (d *Dispatcher) queueLockoutPushes(tx *store.Tx, records recordBatch, events []*event.Event) error {
	type lockout struct {
		event *event.Event
		why   *refusal.Refusal
	}
	lockoutsByUser := map[string][]lockout{}
	for _, e := range events {
		for _, effect := range e.Effects {
			if effect.Refusal == nil || effect.Refusal.Code != refusal.SubscriptionExpired {
				continue
			}
			for _, userID := range effect.IDs {
				lockoutsByUser[userID] = append(lockoutsByUser[userID], lockout{e, effect.Refusal})
			}
		}
	}
	if len(lockoutsByUser) == 0 {
		return nil
	}
	sessions, err := tx.Sessions().ListNonExempt(slices.Collect(maps.Keys(lockoutsByUser)))
	if err != nil {
		return err
	}
	for _, session := range sessions {
		for _, each := range lockoutsByUser[session.UserID] {
			d.queuePush(tx, records, each.event, session, each.why)
		}
	}
	return nil
}

// queuePush adds a session's delivery record and, if the device can get a push,
// the job that sends it. The job holds all that the push needs, because it may
// outlive the session and the account.
func (d *Dispatcher) queuePush(tx *store.Tx, records recordBatch, e *event.Event, session *store.Session, why *refusal.Refusal) {
	channel := channelOf(session.PushProvider)
	record := store.Delivery{EventID: e.ID, Channel: channel, State: store.DeliveryPending, At: e.At}
	switch {
	case session.PushToken == "" || why.Cause == refusal.SignedOut:
		record = unreachableRecord(e)
	case d.config.Providers[channel] == nil:
		record.State, record.Error = store.DeliveryFailed, notSetUpMessage(channel)
	default:
		tx.Jobs().QueueInsert(queueName(channel), "", pushJob{
			EventID: e.ID, SessionID: session.ID, Kind: session.PushProvider, Token: session.PushToken,
			Code: why.Code, Cause: why.Cause, Message: truncateMessage(why.Message),
		}, e.At.Add(AckTimeout))
	}
	records.add(record, session.ID)
}

func unreachableRecord(e *event.Event) store.Delivery {
	return store.Delivery{EventID: e.ID, Channel: store.ChannelNone, State: store.DeliveryUnreachable, At: e.At}
}

// channelOf maps a device's push_provider, such as "apns_sandbox", to "apns" or "fcm".
func channelOf(pushProvider string) string {
	channel, _, _ := strings.Cut(pushProvider, "_")
	return channel
}

func notSetUpMessage(channel string) string {
	return strings.ToUpper(channel) + " is not set up on this server"
}

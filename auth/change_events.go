package auth

import (
	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/refusal"
	"github.com/sessionhub/sessionhub/internal/store"
)

// eventDraft is an event and its audit entry before the commit. The methods that
// end or restore access queue the rows and add the matching effect, so that the
// database and the gates can't disagree. The users concerned must be locked.
type eventDraft struct {
	change  *change
	entry   store.Entry
	userIDs []string
	effects []event.Effect
}

// addEffect adds something for every node's gate or sockets to do.
func (e *eventDraft) addEffect(effect event.Effect) { e.effects = append(e.effects, effect) }

func (e *eventDraft) setDetail(name string, value any) {
	if e.entry.Detail == nil {
		e.entry.Detail = map[string]any{}
	}
	e.entry.Detail[name] = value
}

// setCause records in the audit entry why access ends.
func (e *eventDraft) setCause(why *refusal.Refusal) {
	e.entry.Cause, e.entry.Reason = why.Cause, why.Reason
}

// sessionEnding is what the rows of the sessions that this event ends will hold.
func (e *eventDraft) sessionEnding(why *refusal.Refusal) store.Ending {
	return store.Ending{At: e.entry.At, Cause: why.Cause, Reason: why.Reason, EventID: e.entry.ID}
}

// endSessions ends some live sessions, and refuses their tokens.
func (e *eventDraft) endSessions(sessionIDs []string, why *refusal.Refusal) {
	if len(sessionIDs) == 0 {
		return
	}
	if len(sessionIDs) == 1 {
		e.entry.SessionID = sessionIDs[0]
	}
	e.change.Sessions().QueueEnd(sessionIDs, e.sessionEnding(why))
	e.change.endProviderLoginsOfSessions(sessionIDs, why)
	e.entry.SessionsEnded += int64(len(sessionIDs))
	e.setCause(why)
	e.addEffect(event.Effect{Op: event.EndSessions, IDs: sessionIDs, Refusal: why})
}

// revokeUsers ends every session of some users, and refuses every token that they hold.
func (e *eventDraft) revokeUsers(userIDs []string, why *refusal.Refusal) error {
	live, err := e.change.endSessionsOfUsers(userIDs, e.sessionEnding(why))
	if err != nil {
		return err
	}
	e.change.endProviderLoginsOfUsers(userIDs, why)
	e.entry.SessionsEnded += int64(live)
	e.setCause(why)
	e.addEffect(event.Effect{Op: event.RevokeUsers, IDs: userIDs, Refusal: why})
	return nil
}

// restoreUsers makes banned or disabled users active. Their old sessions stay ended.
func (e *eventDraft) restoreUsers(userIDs []string) {
	e.change.Users().QueueSetStatus(userIDs, store.StatusActive, "", 0)
	e.addEffect(event.Effect{Op: event.RestoreUsers, IDs: userIDs})
}

// requireRefresh refuses a user's present access tokens, and leaves the sessions alive.
func (e *eventDraft) requireRefresh(userID string) {
	e.addEffect(event.Effect{Op: event.RequireRefresh, IDs: []string{userID}})
}

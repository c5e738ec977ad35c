package auth

import (
	"errors"
	"time"

	"github.com/sessionhub/sessionhub/auth/internal/validate"
	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/issuer"
	"github.com/sessionhub/sessionhub/internal/refusal"
	"github.com/sessionhub/sessionhub/internal/secret"
	"github.com/sessionhub/sessionhub/internal/store"
)

// change is one transaction while it is being decided. It records what it does
// in one of two ways: with audit, or, if nodes or webhooks must hear of it, with newEvent.
type change struct {
	*store.Tx
	now     instant.Time
	actor   Actor
	issuers *issuer.Set
	drafts  []*eventDraft
	// liveSessions is the number of the user's live sessions, if locking the user already counted them.
	liveSessions *int
	// signing is what tokens are minted with, if locking the users already read it.
	signing *store.Signing
}

// actAs names the actor of a change that learns who is asking only from its rows.
func (c *change) actAs(userID string) { c.actor = UserActor(userID, c.actor.Address) }

// audit queues an audit entry that has no event, and so takes no lock on the log.
func (c *change) audit(entry store.Entry, userIDs ...string) *store.Entry {
	entry.ID, entry.At, entry.Actor, entry.Address = secret.ID(), c.now, c.actor.Name, c.actor.Address
	c.Audit().QueueInsert(&entry, userIDs...)
	return &entry
}

// newEvent drafts an event about some users. It commits with the change, as one
// row in the log and one entry of the same id in the audit trail.
func (c *change) newEvent(kind string, userIDs ...string) *eventDraft {
	draft := &eventDraft{
		change: c, userIDs: userIDs, effects: []event.Effect{},
		entry: store.Entry{ID: secret.ID(), At: c.now, Kind: kind, Actor: c.actor.Name, Address: c.actor.Address},
	}
	c.drafts = append(c.drafts, draft)
	return draft
}

// queueEvents queues the drafted events and their audit entries for the commit.
func (c *change) queueEvents(accessTTL time.Duration) committedChange {
	var committed committedChange
	for _, draft := range c.drafts {
		e := &event.Event{ID: draft.entry.ID, Kind: draft.entry.Kind, At: c.now, KeepUntil: c.now.Add(accessTTL), Effects: draft.effects}
		c.Audit().QueueInsert(&draft.entry, draft.userIDs...)
		c.Log().QueueAppend(e)
		c.queueMirrorJobs(draft)
		committed.events = append(committed.events, e)
		committed.sessionsEnded += int(draft.entry.SessionsEnded)
	}
	return committed
}

// lockUser locks the user that an operator named by id, email or "external:ID".
func (c *change) lockUser(userRef string) (*store.User, error) {
	user, err := c.Users().Lock(validate.NormalUserRef(userRef))
	return user, refuseIfNotFound(err, refusal.NoSuch("user"))
}

// lockUserIfExists returns nil if no user has the reference.
func lockUserIfExists(c *change, ref string) (*store.User, error) {
	user, err := c.Users().Lock(ref)
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	}
	return user, err
}

// lockLiveSession locks a session and its user. It refuses a session that has
// ended, as one may have since its token was checked.
func (c *change) lockLiveSession(sessionID string) (*store.Session, *store.User, error) {
	session, user, err := c.Sessions().LockWithUser(sessionID)
	if err != nil {
		return nil, nil, refuseIfNotFound(err, errInvalidToken)
	}
	if refused := endedRefusal(session, user, c.now); refused != nil {
		return nil, nil, refused
	}
	return session, user, nil
}

// endSessionsOfUsers ends every session of some locked users, and returns how many were live.
func (c *change) endSessionsOfUsers(userIDs []string, ending store.Ending) (int, error) {
	if c.liveSessions == nil {
		return c.Sessions().EndOfUsers(userIDs, ending)
	}
	c.Sessions().QueueEndOfUsers(userIDs, ending)
	return *c.liveSessions, nil
}

func (c *change) readSigning() (*store.Signing, error) {
	if c.signing != nil {
		return c.signing, nil
	}
	return c.SigningKeys().Signing()
}

// otherSessionIDs lists a user's live sessions, all but one.
func (c *change) otherSessionIDs(userID, exceptSessionID string) ([]string, error) {
	sessions, err := c.Sessions().ListLive(userID)
	var ids []string
	for _, session := range sessions {
		if session.ID != exceptSessionID {
			ids = append(ids, session.ID)
		}
	}
	return ids, err
}

// userIDsWhere returns the ids of the users that match.
func userIDsWhere(users []*store.User, matches func(*store.User) bool) []string {
	var ids []string
	for _, user := range users {
		if matches(user) {
			ids = append(ids, user.ID)
		}
	}
	return ids
}

package store

import (
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/refusal"
)

// Session is one sign-in on one device.
type Session struct {
	ID     string
	UserID string

	// Console marks an operator's session in the console.
	Console bool
	// Cookie says that the tokens travel in cookies.
	Cookie bool
	// Remember is the user's "remember me".
	Remember bool
	// Exempt says that the session needs no subscription.
	Exempt bool
	// SecondFactor is FactorPassed or FactorNone, or empty if a node of release 0addf9f opened the session.
	SecondFactor string

	InstallID, Platform, AppVersion, DeviceName, Address, UserAgent string

	RefreshChain
	// AccessExpires is the latest exp of any access token of the session.
	AccessExpires instant.Time
	// TokenVersion is the user's, as of the latest access token.
	TokenVersion int64

	CreatedAt   instant.Time
	LastUsedAt  instant.Time
	IdleMillis  int64
	AbsoluteEnd instant.Time
	// GraceEnd is when a permission change with a grace period ends the session.
	GraceEnd instant.Time

	EndedAt             instant.Time
	EndCause, EndReason string
	// EndEvent names the event that ended the session, until TakeForDispatch clears it.
	EndEvent string

	PushProvider, PushToken string
	PushSetAt               instant.Time

	// LockedAt is set by LockWithUser. Like RotatedAt it is on the database's clock,
	// because nodes' clocks may differ by more than a replaced refresh token's grace period.
	LockedAt instant.Time

	// endsAt is Deadline, stored for its index.
	endsAt instant.Time
}

// Deadline returns when the session ends by the clock, and with what cause.
func (s *Session) Deadline() (instant.Time, string) {
	end, cause := s.AbsoluteEnd, refusal.AbsoluteTimeout
	if idle := (s.LastUsedAt + instant.Time(s.IdleMillis)).Ceil(); idle < end {
		end, cause = idle, refusal.IdleTimeout
	}
	if s.GraceEnd != 0 && s.GraceEnd <= end {
		end, cause = s.GraceEnd, refusal.PermissionsChanged
	}
	return end, cause
}

// sessionTable reads a session of an earlier epoch as ended, whether or not its row says so yet.
var sessionTable = storedSessionTable.alsoSelecting(endingOfEpoch, func(s *Session) any { return epochEnding{s} })

var insertSession = "INSERT INTO sessions (epoch, " + storedSessionTable.columns + ") VALUES (" + currentEpoch + ", " + storedSessionTable.parameters + ")"

var storedSessionTable = newTable("sessions", func(s *Session) []column {
	return []column{
		{"id", &s.ID}, {"user_id", &s.UserID},
		{"console", &s.Console}, {"cookie", &s.Cookie}, {"remember", &s.Remember}, {"exempt", &s.Exempt},
		{"second_factor", &s.SecondFactor},
		{"install_id", &s.InstallID}, {"platform", &s.Platform}, {"app_version", &s.AppVersion},
		{"device_name", &s.DeviceName}, {"address", &s.Address}, {"user_agent", &s.UserAgent},
		{"refresh_hash", &s.RefreshHash}, {"generation", &s.Generation}, {"rotated_at", &s.RotatedAt},
		{"attempts", &s.Attempts}, {"access_expires", &s.AccessExpires}, {"token_version", &s.TokenVersion},
		{"created_at", &s.CreatedAt}, {"last_used_at", &s.LastUsedAt}, {"idle_millis", &s.IdleMillis},
		{"absolute_end", &s.AbsoluteEnd}, {"grace_end", &s.GraceEnd}, {"ends_at", &s.endsAt},
		{"ended_at", &s.EndedAt}, {"end_cause", &s.EndCause}, {"end_reason", &s.EndReason}, {"end_event", &s.EndEvent},
		{"push_provider", &s.PushProvider}, {"push_token", &s.PushToken}, {"push_set_at", &s.PushSetAt},
	}
})

// QueueInsert queues a new session of a locked user.
func (tx SessionTx) QueueInsert(s *Session) {
	s.endsAt, _ = s.Deadline()
	tx.queue(insertSession, storedSessionTable.values(s)...)
}

// QueueUpdate queues an update of the fields that change while a session is live. It
// leaves the push token alone, which another user's sign-in may take.
func (tx SessionTx) QueueUpdate(s *Session) {
	s.endsAt, _ = s.Deadline()
	tx.queue(`UPDATE sessions SET app_version = $2, address = $3, user_agent = $4, refresh_hash = $5, generation = $6,
		rotated_at = $7, attempts = $8, access_expires = $9, last_used_at = $10, grace_end = $11, ends_at = $12,
		token_version = $13, revision = revision + 1 WHERE id = $1`,
		s.ID, s.AppVersion, s.Address, s.UserAgent, s.RefreshHash, s.Generation,
		s.RotatedAt, s.Attempts, s.AccessExpires, s.LastUsedAt, s.GraceEnd, s.endsAt, s.TokenVersion)
}

// Get finds a session, live or ended.
func (r SessionReader) Get(id string) (*Session, error) {
	return sessionTable.one(r.querier, "WHERE id = $1", id)
}

// GetMany finds those of the sessions that have not been pruned.
func (r SessionReader) GetMany(ids []string) ([]*Session, error) {
	return sessionTable.all(r.querier, "WHERE id"+r.dialect.in(1), r.dialect.list(ids))
}

// ListLive lists a user's sessions that have not been ended, the most recently used first.
func (r SessionReader) ListLive(userID string) ([]*Session, error) {
	return sessionTable.all(r.querier, "WHERE user_id = $1 AND "+isLive+" ORDER BY last_used_at DESC, id DESC", userID)
}

// List lists a page of a user's sessions, newest first.
func (r SessionReader) List(userID string, includeEnded bool, before string, limit int) ([]*Session, error) {
	var f filter
	f.add("user_id = ?", userID)
	f.add("id < ?", before)
	if !includeEnded {
		f.conditions = append(f.conditions, isLive)
	}
	rest := f.page("id DESC", limit)
	return sessionTable.all(r.querier, rest, f.args...)
}

// IDsBeyondLimit returns the ids of a user's live sessions except the keep most recently used.
func (r SessionReader) IDsBeyondLimit(userID string, keep int) ([]string, error) {
	return r.queryStrings(`SELECT id FROM sessions WHERE user_id = $1 AND `+isLive+`
		ORDER BY last_used_at DESC, id DESC LIMIT 1000000 OFFSET $2`, userID, keep)
}

// LockWithUser locks a session's user and reads both. The user is nil if the
// account has been deleted.
func (tx SessionTx) LockWithUser(id string) (*Session, *User, error) {
	var users []*User
	var sessions []*Session
	var now instant.Time
	err := tx.run(
		userTable.query(&users, "WHERE id = (SELECT user_id FROM sessions WHERE id = $1)"+tx.dialect.lock, id),
		sessionTable.query(&sessions, "WHERE id = $1", id),
		statement{"SELECT " + tx.dialect.millis(), nil, scanInto(&now)},
	)
	session, err := first(sessions, err)
	if err != nil {
		return nil, nil, err
	}
	session.LockedAt = now
	return session, firstOrNil(users), nil
}

// LockLive locks the users of some sessions, and reads those that are still live.
func (tx SessionTx) LockLive(ids []string) ([]*Session, error) {
	d := tx.dialect
	tx.queueLockUsersOf(ids)
	// The "+ 0" keeps the planner on the primary key.
	return sessionTable.all(tx.querier, "WHERE id"+d.in(1)+" AND ended_at + 0 = 0 AND epoch = "+currentEpoch, d.list(ids))
}

func (tx SessionTx) queueLockUsersOf(sessionIDs []string) {
	d := tx.dialect
	tx.queue("SELECT id FROM users WHERE id IN (SELECT user_id FROM sessions WHERE id"+d.in(1)+") ORDER BY id"+d.lock, d.list(sessionIDs))
}

// LatestTokenExpiry returns the time by which every access token issued so far has expired.
func (r SessionReader) LatestTokenExpiry() (instant.Time, error) {
	latest, err := r.queryInt("SELECT coalesce(max(access_expires), 0) FROM sessions")
	return instant.Time(latest), err
}

// Ending says why sessions end.
type Ending struct {
	At                     instant.Time
	Cause, Reason, EventID string
}

const endSessions = "UPDATE sessions SET ended_at = $1, end_cause = $2, end_reason = $3, end_event = $4 WHERE "

// QueueEnd queues the end of live sessions whose users are locked.
func (tx SessionTx) QueueEnd(ids []string, e Ending) {
	matches, list := tx.dialect.matching(5, ids)
	tx.queue(endSessions+"id"+matches, e.At, e.Cause, e.Reason, e.EventID, list)
}

const countLive = "SELECT count(*) FROM sessions WHERE " + isLive

// CountLive counts the live sessions of some users.
func (tx SessionTx) CountLive(userIDs []string) (live int, err error) {
	matches, list := tx.dialect.matching(1, userIDs)
	err = tx.run(statement{countLive + " AND user_id" + matches, []any{list}, scanInto(&live)})
	return live, err
}

// QueueEndOfUsers queues the end of every live session of locked users.
func (tx SessionTx) QueueEndOfUsers(userIDs []string, e Ending) {
	matches, list := tx.dialect.matching(5, userIDs)
	tx.queue(endSessions+"ended_at = 0 AND user_id"+matches, e.At, e.Cause, e.Reason, e.EventID, list)
}

// EndOfUsers is QueueEndOfUsers and CountLive in one pass over the sessions.
func (tx SessionTx) EndOfUsers(userIDs []string, e Ending) (live int, err error) {
	matches, list := tx.dialect.matching(5, userIDs)
	var wasLive bool
	err = tx.run(statement{
		endSessions + "ended_at = 0 AND user_id" + matches + " RETURNING epoch = " + currentEpoch,
		[]any{e.At, e.Cause, e.Reason, e.EventID, list}, func(scan scanFunc) error {
			err := scan(&wasLive)
			if wasLive {
				live++
			}
			return err
		},
	})
	return live, err
}

// IDsAwaitingDispatch returns the ids of some of the sessions that events ended, and that TakeForDispatch has not taken yet.
func (r SessionReader) IDsAwaitingDispatch(eventIDs []string, limit int) ([]string, error) {
	return r.queryStrings("SELECT id FROM sessions WHERE end_event <> '' AND end_event"+r.dialect.in(1)+" LIMIT $2", r.dialect.list(eventIDs), limit)
}

// TakeForDispatch clears the push token and the EndEvent of ended sessions, so that
// IDsAwaitingDispatch no longer returns them. It returns them as they were before.
func (tx SessionTx) TakeForDispatch(ids []string) ([]*Session, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	d := tx.dialect
	tx.queueLockUsersOf(ids)
	var sessions []*Session
	err := tx.run(
		sessionTable.query(&sessions, "WHERE id"+d.in(1)+" ORDER BY id", d.list(ids)),
		statement{sql: "UPDATE sessions SET end_event = '', push_provider = '', push_token = '' WHERE id" + d.in(1), args: []any{d.list(ids)}},
	)
	return sessions, err
}

// ListNonExempt lists the users' live sessions that are not Exempt.
func (r SessionReader) ListNonExempt(userIDs []string) ([]*Session, error) {
	return sessionTable.all(r.querier, "WHERE user_id"+r.dialect.in(1)+" AND "+isLive+" AND NOT exempt ORDER BY id", r.dialect.list(userIDs))
}

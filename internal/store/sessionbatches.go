package store

import "github.com/sessionhub/sessionhub/internal/instant"

// sessionsWithUsers collects some sessions and their users.
type sessionsWithUsers struct {
	sessions []*Session
	users    []*User
}

// queries reads the users first, so that a lock on them covers the sessions that are then read.
func (s *sessionsWithUsers) queries(d *dialect, sessionIDs []string, lock string) []statement {
	matches, list := d.matching(1, sessionIDs)
	return []statement{
		userTable.query(&s.users, "WHERE id IN (SELECT user_id FROM sessions WHERE id"+matches+")"+lock, list),
		sessionTable.query(&s.sessions, "WHERE id"+matches, list),
	}
}

func (s *sessionsWithUsers) byID() (map[string]*Session, map[string]*User) {
	sessions, users := make(map[string]*Session, len(s.sessions)), make(map[string]*User, len(s.users))
	for _, session := range s.sessions {
		sessions[session.ID] = session
	}
	for _, user := range s.users {
		users[user.ID] = user
	}
	return sessions, users
}

// GetManyWithUsers finds some sessions and their users, both by id, in one round trip.
func (r SessionReader) GetManyWithUsers(ids []string) (map[string]*Session, map[string]*User, error) {
	var found sessionsWithUsers
	err := r.run(found.queries(r.dialect, ids, "")...)
	sessions, users := found.byID()
	return sessions, users, err
}

// RefreshBatch is all that some refreshes need.
type RefreshBatch struct {
	Sessions map[string]*Session
	// Users lacks those who have been deleted, or whom another transaction has locked.
	Users   map[string]*User
	Signing Signing
}

// TryLockForRefresh is LockWithUser for many sessions, without waiting for a lock.
func (tx SessionTx) TryLockForRefresh(ids []string) (*RefreshBatch, error) {
	var found sessionsWithUsers
	var now instant.Time
	locked := &RefreshBatch{}
	statements := append(found.queries(tx.dialect, ids, tx.dialect.skipLocked),
		statement{"SELECT seq, mark, " + tx.dialect.millis() + " FROM log_head", nil, scanInto(&locked.Signing.Head.Seq, &locked.Signing.Head.Mark, &now)},
		signingKeyTable.query(&locked.Signing.Keys, byActivation),
	)
	err := tx.run(statements...)
	for _, session := range found.sessions {
		session.LockedAt = now
	}
	locked.Sessions, locked.Users = found.byID()
	return locked, err
}

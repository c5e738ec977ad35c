package store

import "github.com/sessionhub/sessionhub/internal/instant"

// ProviderLogin ties a session to the login at an identity provider that opened it.
type ProviderLogin struct {
	SessionID, UserID string
	Issuer, LoginID   string
	// LoginAt is when the user signed in, by the provider's clock. SeenAt is when the session opened, by ours.
	LoginAt, SeenAt instant.Time
	// EndedAt is set if the session ended in a way that also ends the login.
	EndedAt             instant.Time
	EndCause, EndReason string
	// KeepUntil is zero for a row that is never pruned.
	KeepUntil instant.Time
}

var loginTable = newTable("provider_logins", func(l *ProviderLogin) []column {
	return []column{
		{"session_id", &l.SessionID}, {"user_id", &l.UserID}, {"issuer", &l.Issuer}, {"login_id", &l.LoginID},
		{"login_at", &l.LoginAt}, {"seen_at", &l.SeenAt},
		{"ended_at", &l.EndedAt}, {"end_cause", &l.EndCause}, {"end_reason", &l.EndReason}, {"keep_until", &l.KeepUntil},
	}
})

// QueueLock queues a lock on a name, such as that of a login which has no row yet. Take it before any user's lock.
func (tx LoginTx) QueueLock(name string) { tx.queue(tx.dialect.lockName, name) }

// WithSessions lists the newest rows of one login, and those of their sessions that have not been pruned, by id.
func (r LoginReader) WithSessions(issuer, loginID string) ([]*ProviderLogin, map[string]*Session, error) {
	const newest = "WHERE issuer = $1 AND login_id = $2 ORDER BY session_id DESC LIMIT 200"
	var logins []*ProviderLogin
	var sessions []*Session
	err := r.run(
		loginTable.query(&logins, newest, issuer, loginID),
		sessionTable.query(&sessions, "WHERE id IN (SELECT session_id FROM provider_logins "+newest+")", issuer, loginID),
	)
	byID := map[string]*Session{}
	for _, session := range sessions {
		byID[session.ID] = session
	}
	return logins, byID, err
}

// OfSessions returns the rows that some sessions have at one issuer, by the session's id.
func (r LoginReader) OfSessions(issuer string, sessionIDs []string) (map[string]*ProviderLogin, error) {
	logins, err := loginTable.all(r.querier, "WHERE session_id"+r.dialect.in(1), r.dialect.list(sessionIDs))
	bySession := map[string]*ProviderLogin{}
	for _, login := range logins {
		if login.Issuer == issuer {
			bySession[login.SessionID] = login
		}
	}
	return bySession, err
}

// TimeOf returns when the login behind a session began, or zero if the session has none.
func (r LoginReader) TimeOf(sessionID string) (instant.Time, error) {
	at, err := r.queryInt("SELECT coalesce(max(login_at), 0) FROM provider_logins WHERE session_id = $1", sessionID)
	return instant.Time(at), err
}

// QueueSave queues a new or changed row of a locked user.
func (tx LoginTx) QueueSave(login *ProviderLogin) {
	tx.queue(loginTable.upsert, loginTable.values(login)...)
}

// QueueDelete queues the removal of a session's row.
func (tx LoginTx) QueueDelete(sessionID string) {
	tx.queue("DELETE FROM provider_logins WHERE session_id = $1", sessionID)
}

// QueueEnd queues the end of the logins behind some sessions, and keeps their rows for good.
func (tx LoginTx) QueueEnd(sessionIDs []string, e Ending) {
	matches, list := tx.dialect.matching(4, sessionIDs)
	tx.queue("UPDATE provider_logins SET ended_at = $1, end_cause = $2, end_reason = $3, keep_until = 0 WHERE session_id"+matches,
		e.At, e.Cause, e.Reason, list)
}

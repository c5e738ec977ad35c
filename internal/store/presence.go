package store

import (
	"strconv"
	"time"
)

// PresenceTimeout is how long after its last report a node's sockets still count as open.
const PresenceTimeout = 4 * time.Second

// QueueSetPresence queues an update of a member's sockets: which sessions no longer have one there, and which do.
func (tx MemberTx) QueueSetPresence(memberID string, offline, online []string) {
	d := tx.dialect
	matches, list := d.matching(1, offline)
	tx.queue("DELETE FROM presence WHERE member_id = $2 AND session_id"+matches, list, memberID)
	tx.queue("INSERT INTO presence (session_id, member_id) SELECT value, $2 FROM "+d.rowsOf(1)+" WHERE true ON CONFLICT DO NOTHING", d.list(online), memberID)
}

// onlineSessions is a FROM clause with a row of sessions for each one that holds a socket on a node that is alive.
func (d *dialect) onlineSessions() string {
	return "presence JOIN members ON members.id = member_id AND seen_at > " + d.millis() + " - " +
		strconv.FormatInt(PresenceTimeout.Milliseconds(), 10) + " JOIN sessions ON sessions.id = session_id AND ended_at = 0"
}

// OnlineSessions returns those of the sessions that hold a socket on a node that is alive.
func (r MemberReader) OnlineSessions(sessionIDs []string) ([]string, error) {
	return r.queryStrings("SELECT session_id FROM presence JOIN members ON id = member_id WHERE session_id"+r.dialect.in(1)+
		" AND seen_at > "+r.dialect.millis()+" - $2", r.dialect.list(sessionIDs), PresenceTimeout.Milliseconds())
}

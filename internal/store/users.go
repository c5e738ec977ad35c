package store

import (
	"slices"
	"strings"

	"github.com/sessionhub/sessionhub/internal/gate"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/plan"
)

// StatusActive is the status of a user who may sign in. The others are the causes
// "banned" and "disabled".
const StatusActive = "active"

// User is an account.
type User struct {
	ID    string
	Email string
	// VerifiedEmail is the last address that the user proved to be theirs.
	VerifiedEmail string
	ExternalID    string
	Name          string
	PasswordHash  string
	// SecondFactor says that the user has a row in second_factors.
	SecondFactor bool
	Status       string
	StatusReason string
	StatusUntil  instant.Time
	TokenVersion int64
	Roles        []string
	Permissions  map[string][]string
	Subscription plan.Subscription
	// WarnAbout is the time at which the subscription ends, until the user has been warned of it.
	WarnAbout instant.Time
	// LapsesAt is when the plan in force ends, not counting the grace period. It stays set until an event has announced that.
	LapsesAt      instant.Time
	CreatedAt     instant.Time
	LastLoginAt   instant.Time
	FailedLogins  int64
	LastFailureAt instant.Time

	// Derived at each save, for the indexes.
	searchText string
	operator   bool
}

// StatusAt returns the status at a time. A timed ban is over from StatusUntil, even if the row still holds it.
func (u *User) StatusAt(now instant.Time) string {
	if u.StatusUntil != 0 && now >= u.StatusUntil {
		return StatusActive
	}
	return u.Status
}

// EmailVerified reports whether the user's present address is known to be theirs.
func (u *User) EmailVerified() bool { return u.Email != "" && u.VerifiedEmail == u.Email }

// IsOperator reports whether the user may open a console session.
func (u *User) IsOperator() bool { return slices.Contains(u.Roles, gate.OperatorRole) }

var userTable = newTable("users", func(u *User) []column {
	return []column{
		{"id", &u.ID}, {"email", &u.Email}, {"external_id", &u.ExternalID}, {"name", &u.Name},
		{"search_text", &u.searchText}, {"password_hash", &u.PasswordHash},
		{"status", &u.Status}, {"status_reason", &u.StatusReason}, {"status_until", &u.StatusUntil},
		{"token_version", &u.TokenVersion}, {"roles", jsonColumn{&u.Roles}},
		{"permissions", jsonColumn{&u.Permissions}}, {"is_operator", &u.operator},
		{"subscription", jsonColumn{&u.Subscription}}, {"warn_about", &u.WarnAbout}, {"lapses_at", &u.LapsesAt},
		{"created_at", &u.CreatedAt}, {"last_login_at", &u.LastLoginAt},
		{"failed_logins", &u.FailedLogins}, {"last_failure_at", &u.LastFailureAt},
		{"verified_email", &u.VerifiedEmail}, {"second_factor", &u.SecondFactor},
	}
})

// statusTable holds the columns that identify a user and say whether they may sign in. It has no JSON, so it is quick to read.
var statusTable = newTable("users", func(u *User) []column {
	return []column{
		{"id", &u.ID}, {"email", &u.Email}, {"external_id", &u.ExternalID},
		{"status", &u.Status}, {"status_reason", &u.StatusReason}, {"status_until", &u.StatusUntil},
	}
})

func (u *User) setDerivedColumns() {
	u.searchText = strings.ToLower(u.Email + "\n" + u.Name + "\n" + u.ExternalID)
	u.operator = u.IsOperator()
}

// QueueInsert queues a new user. A taken email or external id is a DuplicateError.
func (tx UserTx) QueueInsert(u *User) {
	u.setDerivedColumns()
	tx.queue(userTable.insert, userTable.values(u)...)
}

// QueueUpdate queues an update of a locked user.
func (tx UserTx) QueueUpdate(u *User) {
	u.setDerivedColumns()
	tx.queue(userTable.update, userTable.values(u)...)
}

// Get finds a user by a reference: an id, or ByEmail or ByExternalID and a value.
func (r UserReader) Get(ref string) (*User, error) {
	where, value := userCondition(ref)
	return userTable.one(r.querier, where, value)
}

// Lock is Get, and holds the row until the transaction ends.
func (tx UserTx) Lock(ref string) (*User, error) {
	where, value := userCondition(ref)
	return userTable.one(tx.querier, where+tx.dialect.lock, value)
}

// LockMany locks the users that the references name, in the order of their ids. It skips unknown references.
func (tx UserTx) LockMany(refs []string) ([]*User, error) { return tx.lockMany(userTable, refs) }

// LockStatuses is LockMany, but reads only the columns of statusTable. Never pass such a user to QueueUpdate.
func (tx UserTx) LockStatuses(refs []string) ([]*User, error) { return tx.lockMany(statusTable, refs) }

func (tx UserTx) lockMany(columns table[User], refs []string) ([]*User, error) {
	d := tx.dialect
	if len(refs) == 1 {
		where, value := userCondition(refs[0])
		return columns.all(tx.querier, where+d.lock, value)
	}
	values := map[string][]string{}
	for _, ref := range refs {
		column, value := parseRef(ref)
		values[column] = append(values[column], value)
	}
	ids := values["id"]
	if len(ids) < len(refs) {
		named, err := tx.queryStrings("SELECT id FROM users WHERE external_id <> '' AND external_id"+d.in(1)+
			" UNION SELECT id FROM users WHERE email <> '' AND email"+d.in(2), d.list(values["external_id"]), d.list(values["email"]))
		if err != nil {
			return nil, err
		}
		ids = append(ids, named...)
	}
	matches, list := d.matching(1, ids)
	return columns.all(tx.querier, "WHERE id"+matches+" ORDER BY id"+d.lock, list)
}

// TryLockStatuses is LockStatuses without waiting, and counts each user's live sessions. The results
// are in the order of refs. A user is nil if they don't exist, or another transaction has locked them.
func (tx UserTx) TryLockStatuses(refs []string) (users []*User, live []int, err error) {
	users, live = make([]*User, len(refs)), make([]int, len(refs))
	found, statements := make([][]*User, len(refs)), []statement{}
	for i, ref := range refs {
		where, value := userCondition(ref)
		// The count is a statement of its own, so that it sees what was committed up to the lock.
		statements = append(statements, statusTable.query(&found[i], where+tx.dialect.skipLocked, value),
			statement{countLive + " AND user_id = (SELECT id FROM users " + where + ")", []any{value}, scanInto(&live[i])})
	}
	err = tx.run(statements...)
	for i := range refs {
		users[i] = firstOrNil(found[i])
	}
	return users, live, err
}

// QueueLockAll queues a lock that blocks every other change to users and their sessions.
func (tx UserTx) QueueLockAll() {
	if tx.dialect == postgresDialect {
		tx.queue(cancelSearchIndexBuild)
	}
	tx.queue(tx.dialect.lockAllUsers)
}

// QueueSetStatus queues a new status for locked users, and raises their token version.
func (tx UserTx) QueueSetStatus(ids []string, status, reason string, until instant.Time) {
	matches, list := tx.dialect.matching(1, ids)
	tx.queue(`UPDATE users SET status = $2, status_reason = $3, status_until = $4, token_version = token_version + 1
		WHERE id`+matches, list, status, reason, until)
}

// QueueRaiseTokenVersion queues the next token version for locked users.
func (tx UserTx) QueueRaiseTokenVersion(ids []string) {
	matches, list := tx.dialect.matching(1, ids)
	tx.queue("UPDATE users SET token_version = token_version + 1 WHERE id"+matches, list)
}

// AddFailedLogin counts one failed login. It returns the user's id, or an empty list if there is no such user.
func (tx UserTx) AddFailedLogin(id string, now instant.Time) ([]string, error) {
	return tx.queryStrings("UPDATE users SET failed_logins = failed_logins + 1, last_failure_at = $2 WHERE id = $1 RETURNING id", id, now)
}

// QueueErase queues the removal of everything about a locked user but ids.
// Their sessions must have been ended.
func (tx UserTx) QueueErase(id, cause string) {
	tx.queue(`UPDATE sessions SET install_id = '', platform = '', app_version = '', device_name = '', address = '',
		user_agent = '', attempts = '', end_cause = $2, end_reason = '' WHERE user_id = $1`, id, cause)
	tx.queue(`UPDATE audit SET address = '', reason = '', detail = 'null'
		WHERE user_id = $1 AND id IN (SELECT entry_id FROM audit_users WHERE user_id = $1)`, id)
	tx.queue("UPDATE audit SET address = '' WHERE actor = $1", "user:"+id)
	tx.queue("DELETE FROM tickets WHERE user_id = $1", id)
	tx.queue(deleteJobsOfUser, id)
	tx.queue("UPDATE provider_logins SET end_reason = '' WHERE user_id = $1", id)
	tx.queue("UPDATE provider_accounts SET roles = 'null' WHERE user_id = $1", id)
	tx.queue("DELETE FROM login_cutoffs WHERE scope = $1", UserScope(id))
	tx.queue("DELETE FROM users WHERE id = $1", id)

	// The reason for a bulk action is erased with the last of its users. Without the
	// lock, two deletions at once would each see that the other's user still exists.
	const bulkEntries = "user_count > 1 AND reason <> '' AND id IN (SELECT entry_id FROM audit_users WHERE user_id = $1)"
	tx.queue("SELECT id FROM audit WHERE "+bulkEntries+" ORDER BY id"+tx.dialect.lock, id)
	tx.queue("UPDATE audit SET reason = '' WHERE "+bulkEntries+
		" AND NOT EXISTS (SELECT 1 FROM audit_users JOIN users ON users.id = audit_users.user_id WHERE entry_id = audit.id)", id)
}

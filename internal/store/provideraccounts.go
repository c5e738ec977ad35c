package store

import "github.com/sessionhub/sessionhub/internal/instant"

// ProviderAccount is what an identity provider has said of one of its users.
type ProviderAccount struct {
	ID string
	// UserID is the account here that Status and Roles were last applied to. It is empty until there is one.
	UserID string
	// Status is the account's at the provider as of StatusAt, by the provider's clock.
	Status                string
	StatusAt, StatusUntil instant.Time
	// LoginsBefore is when the provider last signed the user out everywhere.
	LoginsBefore instant.Time
	// Roles are those of the newest token, which was issued at ProfileAt. They are nil until a token has brought any.
	Roles     []string
	ProfileAt instant.Time
	// DisabledByUs says that the user is disabled at the provider because of a ban here.
	DisabledByUs bool
}

// ProviderAccountID returns the id of an issuer's subject.
func ProviderAccountID(issuer, subject string) string { return issuer + ":" + subject }

var providerAccountTable = newTable("provider_accounts", func(a *ProviderAccount) []column {
	return []column{
		{"id", &a.ID}, {"user_id", &a.UserID}, {"status", &a.Status}, {"status_at", &a.StatusAt}, {"status_until", &a.StatusUntil},
		{"logins_before", &a.LoginsBefore}, {"roles", jsonColumn{&a.Roles}}, {"profile_at", &a.ProfileAt}, {"disabled_by_us", &a.DisabledByUs},
	}
})

// Accounts returns those of some provider accounts that are stored, by id.
func (r LoginReader) Accounts(ids ...string) (map[string]*ProviderAccount, error) {
	matches, list := r.dialect.matching(1, ids)
	accounts, err := providerAccountTable.all(r.querier, "WHERE id"+matches, list)
	byID := map[string]*ProviderAccount{}
	for _, account := range accounts {
		byID[account.ID] = account
	}
	return byID, err
}

// LockAccount locks a provider account, and returns a blank one if it is not stored. Lock it before its user.
func (tx LoginTx) LockAccount(id string) (*ProviderAccount, error) {
	tx.QueueLock("account:" + id)
	stored, err := tx.Accounts(id)
	if stored[id] == nil {
		return &ProviderAccount{ID: id, Status: StatusActive}, err
	}
	return stored[id], err
}

// QueueSaveAccount queues a locked provider account.
func (tx LoginTx) QueueSaveAccount(account *ProviderAccount) {
	tx.queue(providerAccountTable.upsert, providerAccountTable.values(account)...)
}

// SignedInUsers is a page of the users who have a live session.
type SignedInUsers struct {
	// LastID is the id to start the next page after. It is empty on the last page.
	LastID      string
	ExternalIDs []string
	// Subjects are the users' ids at the sign-in providers that were asked for.
	Subjects []string
}

// SignedInUsers reads a page of the users who have a live session, in the order of their ids.
func (r LoginReader) SignedInUsers(providers []string, afterID string, limit int) (page SignedInUsers, err error) {
	d := r.dialect
	ids, err := r.queryStrings("SELECT DISTINCT user_id FROM sessions WHERE "+isLive+" AND user_id > $1 ORDER BY user_id LIMIT $2", afterID, limit)
	if err != nil || len(ids) == 0 {
		return page, err
	}
	if len(ids) == limit {
		page.LastID = ids[limit-1]
	}
	err = r.run(
		statement{"SELECT external_id FROM users WHERE external_id <> '' AND id" + d.in(1), []any{d.list(ids)}, appendTo(&page.ExternalIDs)},
		statement{
			"SELECT subject FROM identities WHERE user_id" + d.in(1) + " AND provider" + d.in(2),
			[]any{d.list(ids), d.list(providers)}, appendTo(&page.Subjects),
		},
	)
	return page, err
}

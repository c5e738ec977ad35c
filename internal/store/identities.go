package store

// IdentityOwner returns the id of the user who signs in as a provider's subject, or "".
func (r Reader) IdentityOwner(provider, subject string) (string, error) {
	return r.text("SELECT user_id FROM identities WHERE provider = $1 AND subject = $2", provider, subject)
}

// InsertIdentity queues a link from a provider's subject to a user.
func (tx *Tx) InsertIdentity(provider, subject, userID string) {
	tx.later("INSERT INTO identities (provider, subject, user_id) VALUES ($1, $2, $3)", provider, subject, userID)
}

// DeleteIdentities queues the removal of a user's links to providers.
func (tx *Tx) DeleteIdentities(userID string) {
	tx.later("DELETE FROM identities WHERE user_id = $1", userID)
}

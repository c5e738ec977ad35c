package store

import (
	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/instant"
)

// SigningKey is a key pair that signs access tokens.
type SigningKey struct {
	ID          string
	Point       []byte
	SealedKey   string
	CreatedAt   instant.Time
	ActivatesAt instant.Time
	// RetiresAt is when its last token has expired; zero until it has a successor.
	RetiresAt instant.Time
}

var signingKeyTable = newTable("signing_keys", func(k *SigningKey) []column {
	return []column{
		{"id", &k.ID}, {"public_key", jsonColumn{&k.Point}}, {"sealed_key", &k.SealedKey},
		{"created_at", &k.CreatedAt}, {"activates_at", &k.ActivatesAt}, {"retires_at", &k.RetiresAt},
	}
})

// PublicKeys returns the halves that gates hold.
func PublicKeys(keys []*SigningKey) []event.PublicKey {
	public := make([]event.PublicKey, len(keys))
	for i, key := range keys {
		public[i] = event.PublicKey{ID: key.ID, Point: key.Point}
	}
	return public
}

const byActivation = "ORDER BY activates_at, id"

// SigningKeys lists the published keys in the order of their use.
func (r Reader) SigningKeys() ([]*SigningKey, error) { return signingKeyTable.all(r, byActivation) }

// LockSigningKeys is SigningKeys under the log's lock, for a change to the set.
func (tx *Tx) LockSigningKeys() ([]*SigningKey, error) {
	tx.later("SELECT seq FROM log_head" + tx.dialect.lock)
	return tx.SigningKeys()
}

// MintingState reads, in one round trip, what a new token needs beside its user.
func (tx *Tx) MintingState() (head event.Position, keys []*SigningKey, err error) {
	err = tx.run(headQuery(&head), signingKeyTable.query(&keys, byActivation))
	return head, keys, err
}

// ReplaceSigningKeys queues the new set of keys.
func (tx *Tx) ReplaceSigningKeys(keys []*SigningKey) {
	tx.later("DELETE FROM signing_keys")
	for _, key := range keys {
		tx.later(signingKeyTable.insert, signingKeyTable.values(key)...)
	}
}

// APIKey is an operator's credential for programs.
type APIKey struct {
	ID        string       `json:"id"`
	Name      string       `json:"name"`
	Hash      string       `json:"-"`
	Scopes    []string     `json:"scopes"`
	CreatedAt instant.Time `json:"created_at"`
}

var apiKeyTable = newTable("api_keys", func(k *APIKey) []column {
	return []column{{"id", &k.ID}, {"name", &k.Name}, {"hash", &k.Hash}, {"scopes", jsonColumn{&k.Scopes}}, {"created_at", &k.CreatedAt}}
})

// APIKeys lists a page of keys, newest first.
func (r Reader) APIKeys(before string, limit int) ([]*APIKey, error) {
	var f filter
	f.add("id < ?", before)
	rest := f.page("id DESC", limit)
	return apiKeyTable.all(r, rest, f.args...)
}

// InsertAPIKey queues a new key.
func (tx *Tx) InsertAPIKey(k *APIKey) { tx.later(apiKeyTable.insert, apiKeyTable.values(k)...) }

// APIKeyByHash finds a key.
func (r Reader) APIKeyByHash(hash string) (*APIKey, error) {
	return apiKeyTable.one(r, "WHERE hash = $1", hash)
}

// DeleteAPIKey removes a key, and reports whether it existed.
func (tx *Tx) DeleteAPIKey(id string) (bool, error) {
	deleted, err := tx.count("DELETE FROM api_keys WHERE id = $1", id)
	return deleted > 0, err
}

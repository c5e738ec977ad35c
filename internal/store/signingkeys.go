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

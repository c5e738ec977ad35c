package store

import (
	"github.com/sessionhub/sessionhub/internal/instant"
)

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

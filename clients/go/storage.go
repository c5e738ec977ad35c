package sessionhub

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/sessionhub/sessionhub/internal/wholefile"
)

// Storage keeps a Client's session between runs. Only one Client may use it at a time.
type Storage interface {
	// Load returns nothing if nothing is saved, and an error if that can't be told.
	Load() ([]byte, error)
	Save(data []byte) error
}

// File is a Storage in a file that only its owner can read.
type File string

// Load implements Storage.
func (f File) Load() ([]byte, error) {
	data, err := os.ReadFile(string(f))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return data, err
}

// Save implements Storage.
func (f File) Save(data []byte) error {
	if err := os.MkdirAll(filepath.Dir(string(f)), 0o700); err != nil {
		return err
	}
	return wholefile.Write(string(f), data)
}

type saved struct {
	InstallID string `json:"install_id"`
	Session   *held  `json:"session,omitempty"`
	// AttemptID is saved before a refresh is sent, and kept until one is answered.
	AttemptID string `json:"attempt_id,omitempty"`
	// Goodbyes are refresh tokens of sessions whose end the server has yet to hear of.
	Goodbyes []string `json:"goodbyes,omitempty"`
}

// held is a session's tokens. It is replaced, never changed. Its times are on
// the device's own wall clock, which counts sleep and need not be right.
type held struct {
	Tokens
	ReceivedAt time.Time `json:"received_at"`
	// Capped is set if the token ends no later than the one before it.
	Capped     bool `json:"capped"`
	Background bool `json:"background"`
}

func (h *held) lifetime() time.Duration { return time.Duration(h.ExpiresIn) * time.Second }
func (h *held) end() time.Time          { return h.ReceivedAt.Add(h.lifetime()) }

func (h *held) expired(now time.Time) bool {
	return !now.Before(h.end()) || now.Before(h.ReceivedAt.Add(-time.Second))
}

// renewal says when to renew. A token that ends with its session can't be
// bettered, unless it came from a background refresh and the app has been used since.
func (h *held) renewal(active bool) (at time.Time, worthwhile bool) {
	return h.ReceivedAt.Add(h.lifetime() / 5 * 4), !h.Capped || h.Background && active
}

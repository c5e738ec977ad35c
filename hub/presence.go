package hub

import (
	"context"
	"time"

	"github.com/sessionhub/sessionhub/internal/store"
)

const (
	presenceInterval = time.Second
	presenceBatch    = 2000
)

// Rejoined writes every session's presence again, since a dropped node's rows are deleted.
func (h *Hub) Rejoined() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for id := range h.bySession {
		h.presenceChanged[id] = struct{}{}
	}
}

// KeepPresence records in the database, in batches, which sessions hold a socket
// here, until ctx ends. No socket waits for it.
func (h *Hub) KeepPresence(ctx context.Context, db *store.Store, memberID string) {
	ticker := time.NewTicker(presenceInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		for more := true; more; {
			more = h.writePresence(ctx, db, memberID)
		}
	}
}

func (h *Hub) writePresence(ctx context.Context, db *store.Store, memberID string) (more bool) {
	var changed, online, offline []string
	h.mu.Lock()
	for id := range h.presenceChanged {
		changed = append(changed, id)
		if len(h.bySession[id]) > 0 {
			online = append(online, id)
		} else {
			offline = append(offline, id)
		}
		delete(h.presenceChanged, id)
		if len(changed) == presenceBatch {
			break
		}
	}
	if len(changed) > 0 && len(h.presenceChanged) == 0 {
		// A map keeps the memory of its largest size.
		h.presenceChanged = map[string]struct{}{}
	}
	h.mu.Unlock()
	if len(changed) == 0 {
		return false
	}

	err := db.Transact(ctx, func(tx *store.Tx) error {
		tx.Members().QueueSetPresence(memberID, offline, online)
		return nil
	})
	if err != nil {
		h.mu.Lock()
		defer h.mu.Unlock()
		for _, id := range changed {
			h.presenceChanged[id] = struct{}{}
		}
	}
	return err == nil && len(changed) == presenceBatch
}

package store

import (
	"context"
	"fmt"
	"time"

	"github.com/sessionhub/sessionhub/internal/instant"
)

const pruneBatch = 1000

// LogCursor is the cursor of the task that turns events into pushes and
// webhooks. Events and sessions stay until it has passed them.
const LogCursor = "log"

// Prune deletes what nothing needs any more, in short transactions. Audit
// entries go after the retention, unless that is zero.
func (s *Store) Prune(ctx context.Context, now instant.Time, retention time.Duration) error {
	type rule struct {
		table, key, condition string
		cutoff                instant.Time
	}
	const day = 24 * time.Hour
	rules := []rule{
		// An ended session stays for as long as it could have lived, so that its device can still learn why.
		{"sessions", "id", "ended_at > 0 AND absolute_end < $1", now.Add(-day)},
		{"tickets", "hash", "expires_at < $1", now},
		{"log", "seq", "keep_until < $1 AND seq <= coalesce((SELECT place FROM cursors WHERE name = '" + LogCursor + "'), seq)", now.Add(-time.Hour)},
		{"jobs", "id", "created_at < $1", now.Add(-30 * day)},
	}
	if retention > 0 {
		// Ids sort by time, so the oldest entries come first in the primary key.
		old := "IN (SELECT id FROM (SELECT id, at FROM audit ORDER BY id LIMIT 1000) AS oldest WHERE at < $1)"
		rules = append(rules, rule{"audit", "id", "id " + old, now.Add(-retention)})
	}
	for _, r := range rules {
		for deleted := pruneBatch; deleted == pruneBatch; {
			err := s.Do(ctx, func(tx *Tx) error {
				keys, err := tx.strings(fmt.Sprintf(
					"DELETE FROM %[1]s WHERE %[2]s IN (SELECT %[2]s FROM %[1]s WHERE %[3]s LIMIT $2) RETURNING CAST(%[2]s AS TEXT)",
					r.table, r.key, r.condition), r.cutoff, pruneBatch)
				if deleted = len(keys); r.table == "audit" && deleted > 0 {
					tx.eraseEntryDetails(keys)
				}
				return err
			})
			if err != nil {
				return fmt.Errorf("prune %s: %w", r.table, err)
			}
		}
	}
	return nil
}

func (tx *Tx) eraseEntryDetails(entryIDs []string) {
	tx.later("DELETE FROM audit_users WHERE entry_id"+tx.dialect.in(1), tx.dialect.list(entryIDs))
}

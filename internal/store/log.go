package store

import (
	"time"

	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/instant"
)

// clockMargin keeps an event for a while after its last token has expired, for
// the sake of a node whose clock is behind.
const clockMargin = 2 * time.Minute

var logTable = newTable("log", func(e *event.Event) []column {
	return []column{
		{"seq", &e.Seq}, {"mark", &e.Mark}, {"prev", &e.Prev}, {"id", &e.ID}, {"kind", &e.Kind},
		{"at", &e.At}, {"keep_until", &e.KeepUntil}, {"effects", jsonColumn{&e.Effects}},
	}
})

func headQuery(head *event.Position) statement {
	return statement{"SELECT seq, mark FROM log_head", nil, into(&head.Seq, &head.Mark)}
}

func (tx *Tx) queueEvent() {
	e, d := tx.event, tx.dialect
	tx.later("UPDATE log_head SET seq = seq + 1, prev = mark, mark = " + d.greatest + "(mark + 1, " + d.micros + ")")
	tx.queued = append(tx.queued, statement{
		`INSERT INTO log (` + logTable.columns + `)
		 SELECT seq, mark, prev, $1, $2, $3,
		        ` + d.greatest + `($4, (SELECT coalesce(max(access_expires), 0) FROM sessions)) + $5, $6
		 FROM log_head RETURNING seq, mark, prev, keep_until`,
		[]any{e.ID, e.Kind, e.At, e.KeepUntil, clockMargin.Milliseconds(), encodeJSON(e.Effects)},
		into(&e.Seq, &e.Mark, &e.Prev, &e.KeepUntil),
	})
}

// Head returns the position of the latest event.
func (r Reader) Head() (head event.Position, err error) {
	err = r.run(headQuery(&head))
	return head, err
}

// EventsAfter returns the next events, oldest first.
func (r Reader) EventsAfter(seq int64, limit int) ([]*event.Event, error) {
	return logTable.all(r, "WHERE seq > $1 ORDER BY seq LIMIT $2", seq, limit)
}

// Snapshot reads what a gate starts from. Keys and events may be newer than
// its position, which does no harm: the gate takes an event twice.
func (r Reader) Snapshot(now instant.Time) (*event.Snapshot, error) {
	snapshot := &event.Snapshot{}
	var keys []*SigningKey
	err := r.run(
		headQuery(&snapshot.Position),
		signingKeyTable.query(&keys, "ORDER BY id"),
		logTable.query(&snapshot.Events, "WHERE keep_until > $1", now),
	)
	snapshot.Keys = PublicKeys(keys)
	return snapshot, err
}

package store

import (
	"context"
	"slices"
	"time"

	"github.com/sessionhub/sessionhub/internal/event"
)

const commitSQL = "COMMIT"

// Tx is a write transaction. Its methods that return nothing only queue a
// statement, which travels with the next query or with the commit; an error
// surfaces there. So a ban costs three round trips, and the log's lock is
// never held across one.
//
// Whoever changes a session locks its user first. Several users are locked
// in the order of their ids.
type Tx struct {
	Reader
	queued  []statement
	event   *event.Event
	confirm bool
}

// Commit is what a transaction leaves for the relay.
type Commit struct {
	// Event is nil if the transaction appended none.
	Event *event.Event
	// Head and Members are as of the commit, after Append or Confirm.
	Head    event.Position
	Members []string
}

// Write runs fn in a transaction, and commits if it returns nil. Once begun,
// it runs to its end even if the caller goes away.
func (s *Store) Write(ctx context.Context, fn func(*Tx) error) (Commit, error) {
	return s.write(ctx, writeTimeout, fn)
}

// WriteLong is Write for a transaction that may touch every row.
func (s *Store) WriteLong(ctx context.Context, fn func(*Tx) error) (Commit, error) {
	return s.write(ctx, longTimeout, fn)
}

// Do is Write for a transaction that appends no event.
func (s *Store) Do(ctx context.Context, fn func(*Tx) error) error {
	_, err := s.Write(ctx, fn)
	return err
}

func (s *Store) write(ctx context.Context, timeout time.Duration, fn func(*Tx) error) (Commit, error) {
	waiting, stopWaiting := context.WithTimeout(ctx, writeTimeout)
	defer stopWaiting()
	run, release, err := s.driver.writer(waiting)
	if err != nil {
		return Commit{}, err
	}
	defer release()

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	tx := &Tx{queued: slices.Clone(s.dialect.begin)}
	tx.Reader = Reader{dialect: s.dialect, run: func(statements ...statement) error {
		statements, tx.queued = append(tx.queued, statements...), nil
		return run(ctx, statements)
	}}
	if err := fn(tx); err != nil {
		return Commit{}, err
	}

	commit := Commit{Event: tx.event}
	if tx.event != nil {
		tx.queueEvent()
	}
	if tx.event != nil || tx.confirm {
		tx.queued = append(tx.queued, headQuery(&commit.Head),
			statement{"SELECT id FROM members", nil, appendTo(&commit.Members)})
	}
	if err := tx.run(statement{sql: commitSQL}); err != nil {
		return Commit{}, err
	}
	return commit, nil
}

func (tx *Tx) later(sql string, args ...any) {
	tx.queued = append(tx.queued, statement{sql: sql, args: args})
}

// Append makes e the log's next event. The commit fills in its position, and
// raises its KeepUntil to cover every token that is out.
func (tx *Tx) Append(e *event.Event) { tx.event = e }

// Confirm asks for the head and the members although nothing is appended.
func (tx *Tx) Confirm() { tx.confirm = true }

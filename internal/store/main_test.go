package store

import (
	"context"
	"encoding/json"
	"errors"
	"path/filepath"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/throwaway"
)

const (
	now    = instant.Time(1_800_000_000_000)
	minute = instant.Time(60_000)
	hour   = 60 * minute
	day    = 24 * hour

	// waitLimit bounds every wait for an event. A healthy run never uses it up.
	waitLimit = 30 * time.Second
)

var (
	server      *throwaway.Postgres
	startServer = sync.OnceValue(func() (err error) {
		server, err = throwaway.StartPostgres(false)
		return err
	})
)

func TestMain(m *testing.M) {
	m.Run()
	if server != nil {
		server.Close()
	}
}

// testDB is an empty, migrated database that belongs to one test.
type testDB struct {
	*Store
	t *testing.T
}

// onBothDatabases runs a test once on SQLite and once on PostgreSQL.
func onBothDatabases(t *testing.T, test func(t *testing.T, db testDB)) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) { test(t, newSQLite(t)) })
	t.Run("postgres", func(t *testing.T) { test(t, newPostgres(t)) })
}

func newSQLite(t *testing.T) testDB {
	return openSQLite(t, filepath.Join(t.TempDir(), "test.db"))
}

func openSQLite(t *testing.T, path string) testDB {
	s := must(OpenSQLite(t.Context(), path))
	t.Cleanup(s.Close)
	return testDB{s, t}
}

func newPostgres(t *testing.T) testDB { return openPostgres(t, newPostgresURL(t)) }

func newPostgresURL(t *testing.T) string {
	throwaway.Need(t, startServer())
	return throwaway.PostgresURL(server.Address, server.NewDatabase(t))
}

func openPostgres(t *testing.T, url string) testDB {
	s := must(OpenPostgres(t.Context(), url))
	t.Cleanup(s.Close)
	return testDB{s, t}
}

func (db testDB) read() Reader { return db.Read(db.t.Context()) }

// commit runs a transaction that must succeed.
func (db testDB) commit(fn func(tx *Tx)) Commit {
	db.t.Helper()
	commit, err := db.Write(db.t.Context(), func(tx *Tx) error { fn(tx); return nil })
	if err != nil {
		db.t.Fatal(err)
	}
	return commit
}

// tryCommit runs a transaction that may fail.
func (db testDB) tryCommit(fn func(tx *Tx)) error {
	return db.Transact(db.t.Context(), func(tx *Tx) error { fn(tx); return nil })
}

// holdOpen runs fn in a transaction, and leaves that open until commit is called or the test ends.
func (db testDB) holdOpen(fn func(tx *Tx)) (commit func()) {
	db.t.Helper()
	opened, release, done := make(chan error, 1), make(chan struct{}), make(chan error, 1)
	go func() {
		_, err := db.write(context.Background(), timeouts{total: longTimeout, roundTrip: longTimeout}, func(tx *Tx) error {
			if db.dialect == postgresDialect {
				tx.queue("SET LOCAL idle_in_transaction_session_timeout = 0")
			}
			fn(tx)
			opened <- tx.run(statement{sql: "SELECT 1"})
			<-release
			return nil
		})
		done <- err
	}()
	commit = sync.OnceFunc(func() {
		close(release)
		noError(db.t, receive(db.t, done))
	})
	db.t.Cleanup(commit)
	noError(db.t, receive(db.t, opened))
	return commit
}

// column runs a query for one column of text.
func (db testDB) column(sql string) []string { return must(db.read().queryStrings(sql)) }

// awaitLockWaiters returns once that many PostgreSQL sessions are waiting for a lock.
func (db testDB) awaitLockWaiters(count int64) {
	db.t.Helper()
	const waiters = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
	poll, giveUp := time.Tick(5*time.Millisecond), time.After(waitLimit)
	for must(db.read().queryInt(waiters)) < count {
		select {
		case <-poll:
		case <-giveUp:
			db.t.Fatalf("fewer than %d sessions wait for a lock", count)
		}
	}
}

func newUser(id string) *User {
	return &User{ID: id, Email: id + "@example.com", Status: StatusActive, CreatedAt: now}
}

func newSession(id, userID string) *Session {
	return &Session{ID: id, UserID: userID, CreatedAt: now, LastUsedAt: now, IdleMillis: int64(hour), AbsoluteEnd: now + day}
}

func (db testDB) addUsers(users ...*User) {
	db.t.Helper()
	db.commit(func(tx *Tx) {
		for _, user := range users {
			tx.Users().QueueInsert(user)
		}
	})
}

func (db testDB) addSessions(sessions ...*Session) {
	db.t.Helper()
	db.commit(func(tx *Tx) {
		for _, session := range sessions {
			tx.Sessions().QueueInsert(session)
		}
	})
}

// idsOf returns the ID field of each row.
func idsOf[T any](rows []*T, err error) []string {
	ids := []string{}
	for _, row := range must(rows, err) {
		ids = append(ids, reflect.ValueOf(row).Elem().FieldByName("ID").String())
	}
	return ids
}

func sorted(values []string) []string { return slices.Sorted(slices.Values(values)) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func errorOf[T any](_ T, err error) error { return err }

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got error %v, want %v", what, got, want)
	}
}

func wantEqual[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %s\nwant %s", what, must(json.Marshal(got)), must(json.Marshal(want)))
	}
}

func wantList(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

func receive[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(waitLimit):
		t.Fatal("gave up waiting")
	}
	return value
}

package store

import (
	"strings"
	"testing"

	"github.com/sessionhub/sessionhub/internal/throwaway"
)

func TestPostgresMigratesOnceWhenNodesStartTogether(t *testing.T) {
	t.Parallel()
	const nodes = 3
	url, results := newPostgresURL(t), make(chan error, nodes)
	for range nodes {
		go func() {
			s, err := OpenPostgres(t.Context(), url)
			if err == nil {
				s.Close()
			}
			results <- err
		}()
	}
	for range nodes {
		noError(t, receive(t, results))
	}
	wantList(t, "rows of log_head", openPostgres(t, url).column("SELECT CAST(seq AS TEXT) FROM log_head"), "0")
}

func TestPostgresTellsADatabaseFromItsCopy(t *testing.T) {
	t.Parallel()
	throwaway.Need(t, startServer())
	identity := func(database string) string {
		s := must(OpenPostgres(t.Context(), throwaway.PostgresURL(server.Address, database)))
		defer s.Close()
		return must(s.Poll(t.Context(), nil)).Database
	}
	name := server.NewDatabase(t)
	original := identity(name)
	wantEqual(t, "identity that a second node sees", identity(name), original)
	noError(t, server.Exec(t.Context(), "postgres", "CREATE DATABASE copy_of_"+name+" TEMPLATE "+name))
	if identity("copy_of_"+name) == original {
		t.Errorf("the copy has the original's identity, %q", original)
	}
}

func TestPostgresRenewsNoLeaseFromAReadOnlyServer(t *testing.T) {
	t.Parallel()
	url := newPostgresURL(t)
	openPostgres(t, url)
	db := openPostgres(t, url+"&default_transaction_read_only=on")
	wantError(t, "poll", errorOf(db.Poll(t.Context(), nil)), errReadOnly)
	wantError(t, "poll with a report", errorOf(db.Poll(t.Context(), &Member{ID: "node"})), errReadOnly)

	attempts := 0
	wantError(t, "write", db.tryCommit(func(tx *Tx) { attempts++; tx.Users().QueueInsert(newUser("ann")) }), errReadOnly)
	wantEqual(t, "attempts at the write", attempts, 2)
}

func TestABadPostgresURLIsNotQuoted(t *testing.T) {
	_, err := OpenPostgres(t.Context(), "postgres://ann:hunter2@127.0.0.1:port/db")
	if err == nil || strings.Contains(err.Error(), "ann") || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v, want an error without the credentials", err)
	}
}

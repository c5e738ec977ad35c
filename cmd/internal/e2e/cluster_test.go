package e2e

import (
	"bytes"
	"database/sql"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessionhub/sessionhub/cmd/internal/node"
	"github.com/sessionhub/sessionhub/cmd/internal/settings"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/secret"
	"github.com/sessionhub/sessionhub/internal/throwaway"
)

// cluster is two nodes on PostgreSQL and Redis, or one node on SQLite that is both a and b.
type cluster struct {
	t    *testing.T
	a, b *server

	flags    []string
	dir      string
	database string
	// linked puts a link, which a test can break, between each node and PostgreSQL and Redis.
	linked bool
	// shift is how far the nodes' clock is ahead of the real one.
	shift atomic.Int64
	log   safeBuffer
}

// server is a node, with the calls that tests make to it.
type server struct {
	endpoint
	*node.Node
	cluster             *cluster
	flags               []string
	skew                atomic.Int64
	toPostgres, toRedis *link
}

// onBothStores runs a test on the embedded default and on a real cluster.
func onBothStores(t *testing.T, test func(*testing.T, *cluster), flags ...string) {
	withStandIn(t, func(*testing.T) (any, []string) { return nil, flags }, func(t *testing.T, c *cluster, _ any) { test(t, c) })
}

// withStandIn is onBothStores with an outside service, started separately for each store.
func withStandIn[S any](t *testing.T, start func(*testing.T) (S, []string), test func(*testing.T, *cluster, S)) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) {
		standIn, flags := start(t)
		test(t, embedded(t, flags...), standIn)
	})
	t.Run("postgres", func(t *testing.T) {
		standIn, flags := start(t)
		test(t, clustered(t, false, flags...), standIn)
	})
}

func newCluster(t *testing.T, flags []string) *cluster {
	t.Parallel()
	c := &cluster{t: t, dir: t.TempDir()}
	c.flags = append([]string{"--admin-key=" + adminKey, "--data-dir=" + c.dir, "--rate-limits=off"}, flags...)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log("the nodes logged:\n" + c.log.tail())
		}
	})
	return c
}

// embedded starts one node on SQLite.
func embedded(t *testing.T, flags ...string) *cluster {
	c := newCluster(t, flags)
	c.a = c.add()
	c.b = c.a
	return c
}

// emptyCluster creates a PostgreSQL database, and starts no node.
func emptyCluster(t *testing.T, linked bool, flags ...string) *cluster {
	c := newCluster(t, flags)
	postgres, err := sharedPostgres()
	throwaway.Need(t, err)
	_, err = sharedRedis()
	throwaway.Need(t, err)
	c.database, c.linked = postgres.NewDatabase(t), linked
	c.flags = slices.Insert(c.flags, 0, "--secret="+secret.Token())
	return c
}

// clustered starts two nodes on PostgreSQL and Redis.
func clustered(t *testing.T, linked bool, flags ...string) *cluster {
	c := emptyCluster(t, linked, flags...)
	c.a, c.b = c.add(), c.add()
	return c
}

// prepare returns a node that has not started yet.
func (c *cluster) prepare(flags ...string) *server {
	s := &server{cluster: c, flags: []string{"--listen=" + throwaway.FreeAddress()}}
	if c.database != "" {
		postgres, redis := must(sharedPostgres()).Address, must(sharedRedis()).Address
		if c.linked {
			s.toPostgres, s.toRedis = newLink(c.t, postgres), newLink(c.t, redis)
			postgres, redis = s.toPostgres.Address, s.toRedis.Address
		}
		s.flags = append(s.flags, "--database-url="+throwaway.PostgresURL(postgres, c.database), "--redis-url=redis://"+redis)
	}
	s.flags = slices.Concat(s.flags, c.flags, flags)
	return s
}

// add starts another node.
func (c *cluster) add(flags ...string) *server {
	c.t.Helper()
	s := c.prepare(flags...)
	throwaway.Need(c.t, s.start())
	return s
}

func (s *server) start() error {
	c := s.cluster
	parsed, err := settings.Parse(s.flags, nil)
	if err != nil {
		return err
	}
	clock := func() instant.Time { return c.now().Add(time.Duration(s.skew.Load())) }
	log := slog.New(slog.NewTextHandler(&c.log, &slog.HandlerOptions{Level: slog.LevelDebug})).With("node", parsed.Listen)
	running, err := node.Start(c.t.Context(), parsed, clock, log)
	if err != nil {
		return err
	}
	s.Node, s.endpoint = running, endpoint{t: c.t, base: running.URL}
	c.t.Cleanup(running.Stop)
	return nil
}

// restart brings the node back at the same address, with further flags.
func (s *server) restart(flags ...string) {
	s.t.Helper()
	s.Stop()
	// The client may not have noticed yet that its connections are closed, and it sends no POST twice.
	httpClient.CloseIdleConnections()
	s.flags = append(s.flags, flags...)
	throwaway.Need(s.t, s.start())
}

func (c *cluster) now() instant.Time { return instant.Now().Add(time.Duration(c.shift.Load())) }

// in returns a time ahead on the nodes' clock.
func (c *cluster) in(d time.Duration) time.Time { return c.now().Add(d).Std() }

// advance moves every node's wall clock.
func (c *cluster) advance(d time.Duration) { c.shift.Add(int64(d)) }

// expireRefreshGrace ends the grace period of every rotated refresh token. That period runs on the database's clock, which advance does not move.
func (c *cluster) expireRefreshGrace() {
	must(c.sql().Exec("UPDATE sessions SET rotated_at = rotated_at - 11000"))
}

func (c *cluster) sql() *sql.DB {
	driver, source := "sqlite", filepath.Join(c.dir, node.DatabaseFile)+"?_pragma=busy_timeout(10000)"
	if c.database != "" {
		driver, source = "pgx", throwaway.PostgresURL(must(sharedPostgres()).Address, c.database)
	}
	db := must(sql.Open(driver, source))
	c.t.Cleanup(func() { db.Close() })
	return db
}

// column returns each row of a query as one string.
func (c *cluster) column(db *sql.DB, query string) (values []string) {
	rows := must(db.Query(query))
	defer rows.Close()
	for rows.Next() {
		cells := make([]any, len(must(rows.Columns())))
		for i := range cells {
			cells[i] = new(any)
		}
		throwaway.Need(c.t, rows.Scan(cells...))
		var line strings.Builder
		for _, cell := range cells {
			fmt.Fprint(&line, *cell.(*any), " ")
		}
		values = append(values, strings.TrimSpace(line.String()))
	}
	throwaway.Need(c.t, rows.Err())
	return values
}

// stored returns every row of every table as text.
func (c *cluster) stored() string {
	db, tables := c.sql(), "SELECT name FROM sqlite_schema WHERE type = 'table'"
	defer db.Close()
	if c.database != "" {
		tables = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
	}
	var rows []string
	for _, table := range c.column(db, tables) {
		for _, row := range c.column(db, "SELECT * FROM "+table) {
			rows = append(rows, table+": "+row)
		}
	}
	return strings.Join(rows, "\n")
}

// link is a connection that a test can break.
type link struct {
	*throwaway.Link
}

func newLink(t *testing.T, to string) *link {
	l, err := throwaway.NewLink(to)
	throwaway.Need(t, err)
	t.Cleanup(l.Close)
	return &link{l}
}

func (l *link) cut() { l.Cut() }

// stall swallows all traffic, and closes nothing.
func (l *link) stall() { l.BlackHole() }

// stallAfter stalls the link once a client has sent the marker, and then closes the channel.
func (l *link) stallAfter(marker string) <-chan struct{} { return l.BlackHoleAfter([]byte(marker)) }

func (l *link) delay() { l.delayBy(400 * time.Millisecond) }

func (l *link) delayBy(roundTrip time.Duration) { l.Delay(roundTrip) }

// mend lets new connections through. Those that were stalled stay silent.
func (l *link) mend() { l.Mend() }

type safeBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *safeBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *safeBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}

func (b *safeBuffer) tail() string {
	lines := slices.DeleteFunc(strings.Split(b.String(), "\n"), func(line string) bool { return strings.Contains(line, "level=DEBUG") })
	return strings.Join(lines[max(0, len(lines)-25):], "\n")
}

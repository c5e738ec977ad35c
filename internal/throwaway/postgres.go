package throwaway

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"
)

// Postgres is a server with a data folder of its own.
type Postgres struct {
	Address string
	dir     string
	durable bool
	process *Process
}

// databases numbers them across servers, since a standby has those of its primary.
var databases atomic.Int64

// PostgresTool finds one of PostgreSQL's programs, which Debian keeps off the PATH.
func PostgresTool(name string) (string, error) {
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/" + name); len(found) > 0 {
		return found[len(found)-1], nil
	}
	path, err := exec.LookPath(name)
	if err != nil {
		return "", fmt.Errorf("PostgreSQL %w (Debian: apt-get install postgresql)", ErrMissing)
	}
	return path, nil
}

// StartPostgres starts a new server. One that is not durable skips fsync.
func StartPostgres(durable bool) (*Postgres, error) {
	return startPostgres(durable, func(p *Postgres) error {
		return p.run("initdb", "-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync")
	})
}

func startPostgres(durable bool, createData func(*Postgres) error) (*Postgres, error) {
	dir, err := os.MkdirTemp("", "sessionhub-postgres-")
	if err != nil {
		return nil, err
	}
	p := &Postgres{Address: FreeAddress(), dir: dir, durable: durable}
	err = createData(p)
	if err == nil {
		err = p.Start()
	}
	if err != nil {
		_ = os.RemoveAll(dir)
		return nil, err
	}
	return p, nil
}

func (p *Postgres) run(name string, args ...string) error {
	cmd, err := p.command(name, args...)
	if err != nil {
		return err
	}
	output, err := cmd.CombinedOutput()
	if err != nil {
		return fmt.Errorf("%s: %w\n%s", name, err, output)
	}
	return nil
}

func (p *Postgres) command(name string, args ...string) (*exec.Cmd, error) {
	path, err := PostgresTool(name)
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(context.Background(), path, args...)
	return cmd, Unprivileged(cmd, p.dir)
}

// Start runs the server again after Stop.
func (p *Postgres) Start() error {
	host, port, _ := net.SplitHostPort(p.Address)
	cmd, err := p.command("postgres", "-D", "data", "-h", host, "-p", port, "-k", "",
		"-c", "max_connections=500", "-c", "fsync="+strconv.FormatBool(p.durable))
	if err != nil {
		return err
	}
	if p.process, err = Spawn(cmd); err != nil {
		return err
	}
	return p.process.Await(func(ctx context.Context) error { return p.Exec(ctx, "postgres", "SELECT 1") })
}

// Stop shuts the server down, and keeps its data.
func (p *Postgres) Stop() { p.process.Stop(os.Interrupt) }

// Crash ends the server at once, without a checkpoint or a wait for its standbys.
func (p *Postgres) Crash() { p.process.Stop(syscall.SIGQUIT) }

// Close stops the server, and removes its data.
func (p *Postgres) Close() {
	p.Crash()
	_ = os.RemoveAll(p.dir)
}

// Exec runs SQL in a database.
func (p *Postgres) Exec(ctx context.Context, database, sql string) error {
	conn, err := pgx.Connect(ctx, PostgresURL(p.Address, database))
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, sql)
	return err
}

// NewDatabase creates an empty database, and returns its name. The database is dropped when the
// test ends, since hundreds of them would fill gigabytes, and keep autovacuum busy.
func (p *Postgres) NewDatabase(t T) string {
	t.Helper()
	name := "db" + strconv.FormatInt(databases.Add(1), 10)
	Need(t, p.Exec(t.Context(), "postgres", "CREATE DATABASE "+name))
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), 10*time.Second)
		defer cancel()
		// The test may have stopped the server.
		_ = p.Exec(ctx, "postgres", "DROP DATABASE "+name+" WITH (FORCE)")
	})
	return name
}

// PostgresURL names a database of a throwaway server, or of a proxy in front of it.
// The address may be several, with commas between.
func PostgresURL(address, database string) string {
	return "postgres://postgres@" + address + "/" + database + "?sslmode=disable"
}

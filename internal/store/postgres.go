package store

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
)

const (
	defaultPoolSize = 16
	uniqueViolation = "23505"
	// migrationLock is an arbitrary number for the advisory lock.
	migrationLock = 0x5e55_1011
)

type postgres struct {
	pool *pgxpool.Pool
	// reserve serves the relay, whose lease must not depend on a busy pool.
	reserve *pgxpool.Pool
}

// OpenPostgres connects and migrates. Any number of nodes may do so at once.
func OpenPostgres(ctx context.Context, url string) (*Store, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		// The library's message quotes the URL.
		return nil, errors.New("not a valid PostgreSQL URL")
	}
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = readTimeout
	}
	if !strings.Contains(url, "pool_max_conns") {
		config.MaxConns = defaultPoolSize
	}
	if err := migratePostgres(ctx, config.ConnConfig); err != nil {
		return nil, err
	}

	reserveConfig := config.Copy()
	reserveConfig.MinConns, reserveConfig.MinIdleConns, reserveConfig.MaxConns = 0, 0, 3
	p := &postgres{}
	if p.pool, err = pgxpool.NewWithConfig(context.WithoutCancel(ctx), config); err != nil {
		return nil, err
	}
	if p.reserve, err = pgxpool.NewWithConfig(context.WithoutCancel(ctx), reserveConfig); err != nil {
		p.pool.Close()
		return nil, err
	}
	return &Store{driver: p, dialect: postgresDialect}, nil
}

// migratePostgres holds a lock in a transaction of its own while goose works:
// goose's session lock would not survive PgBouncer's transaction mode.
func migratePostgres(ctx context.Context, config *pgx.ConnConfig) error {
	config = config.Copy()
	config.DefaultQueryExecMode = pgx.QueryExecModeExec
	db := stdlib.OpenDB(*config)
	defer db.Close()
	guard, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = guard.Rollback() }()
	if _, err := guard.ExecContext(ctx, "SELECT pg_advisory_xact_lock($1)", migrationLock); err != nil {
		return err
	}
	return migrate(ctx, db, postgresDialect)
}

func (p *postgres) read(ctx context.Context, statements []statement) error {
	return runBatch(ctx, p.pool, statements)
}

func (p *postgres) urgent(ctx context.Context, _ bool, statements []statement) error {
	return runBatch(ctx, p.reserve, statements)
}

func (p *postgres) writer(ctx context.Context) (runner, func(), error) {
	conn, err := p.pool.Acquire(ctx)
	if err != nil {
		return nil, nil, err
	}
	run := func(ctx context.Context, statements []statement) error { return runBatch(ctx, conn, statements) }
	release := func() {
		if conn.Conn().PgConn().TxStatus() != 'I' {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
			defer cancel()
			// If this fails, the pool discards the connection.
			_, _ = conn.Exec(ctx, "ROLLBACK")
		}
		conn.Release()
	}
	return run, release, nil
}

func (p *postgres) close() {
	p.pool.Close()
	p.reserve.Close()
}

type batchSender interface {
	SendBatch(ctx context.Context, batch *pgx.Batch) pgx.BatchResults
}

func runBatch(ctx context.Context, to batchSender, statements []statement) error {
	batch := &pgx.Batch{}
	for _, s := range statements {
		queued := batch.Queue(s.sql, plainArgs(s.args)...)
		if s.each == nil {
			continue
		}
		queued.Query(func(rows pgx.Rows) error {
			for rows.Next() {
				if err := s.each(rows.Scan); err != nil {
					return err
				}
			}
			return rows.Err()
		})
	}
	err := to.SendBatch(ctx, batch).Close()
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok && failure.Code == uniqueViolation {
		return &DuplicateError{Field: strings.TrimPrefix(failure.ConstraintName, failure.TableName+"_")}
	}
	return err
}

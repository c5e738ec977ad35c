package store

import (
	"strconv"

	"github.com/pressly/goose/v3"
)

// dialect is every difference between the two databases' SQL.
type dialect struct {
	name  string
	goose goose.Dialect
	begin []statement
	// lock and skipLocked end a SELECT. SQLite has one writer, and needs neither.
	lock, skipLocked string
	// lockAllUsers keeps every other writer away from users and their sessions.
	lockAllUsers string
	// lockName locks the name in its parameter until the transaction ends, whether or not any row has it.
	lockName string
	// estimateLive selects about how many sessions are live, without reading them where that would be slow.
	estimateLive string
	// updateInWith says that an UPDATE may stand in a WITH clause.
	updateInWith bool
	greatest     string
	// micros is the database's own clock, the one that all nodes agree on.
	micros string
	// identity is the expression for Cluster.Database. It must be selected from log_head.
	identity string
	// readOnly is an expression that is true on a server that takes no writes.
	readOnly string
	// relationNames selects the names of the tables and indexes where migrations create theirs.
	relationNames string
	// in tests a column against the list in a numbered parameter.
	in func(parameter int) string
	// inLongList is in, but hides the values from the planner, which would estimate each one.
	inLongList func(parameter int) string
	// rowsOf selects that list as rows with one column, value.
	rowsOf func(parameter int) string
	// list turns values into the argument for in or rowsOf.
	list func(values []string) any
	// estimateRows selects about how many rows a table has, without reading them.
	estimateRows func(table string) string
}

var postgresDialect = &dialect{
	name:  "postgres",
	goose: goose.DialectPostgres,
	begin: []statement{
		{sql: "BEGIN ISOLATION LEVEL READ COMMITTED"},
		// The idle timeout frees the locks of a node that freezes or is cut off between statements.
		// The lock timeout takes a dead node's transactions out of a lock's queue, and keeps waiting
		// transactions from using up a pooler's connections. A live node retries after it.
		{sql: "SELECT set_config('idle_in_transaction_session_timeout', '5s', true), set_config('lock_timeout', '2s', true)"},
	},
	lock:         " FOR UPDATE",
	skipLocked:   " FOR UPDATE SKIP LOCKED",
	lockAllUsers: "LOCK TABLE users IN EXCLUSIVE MODE",
	lockName:     "SELECT pg_advisory_xact_lock(hashtextextended($1, 0))",
	estimateLive: "SELECT CAST(reltuples AS BIGINT) FROM pg_class WHERE oid = CAST('sessions_ends_at' AS regclass)",
	updateInWith: true,
	greatest:     "greatest",
	micros:       "CAST(extract(epoch FROM clock_timestamp()) * 1000000 AS BIGINT)",
	identity: "concat_ws('/', extract(epoch FROM pg_postmaster_start_time()), " +
		"(SELECT oid FROM pg_database WHERE datname = current_database()), log_head.tableoid)",
	readOnly: "current_setting('transaction_read_only') = 'on'",
	relationNames: "SELECT relname FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace " +
		"WHERE nspname = current_schema()",
	in:         func(n int) string { return " = ANY(CAST($" + strconv.Itoa(n) + " AS TEXT[]))" },
	inLongList: func(n int) string { return " = ANY(CAST((SELECT CAST($" + strconv.Itoa(n) + " AS TEXT[])) AS TEXT[]))" },
	rowsOf:     func(n int) string { return "unnest(CAST($" + strconv.Itoa(n) + " AS TEXT[])) AS value" },
	list:       func(values []string) any { return values },
	estimateRows: func(table string) string {
		return "SELECT CAST(reltuples AS BIGINT) FROM pg_class WHERE oid = to_regclass('" + table + "')"
	},
}

var sqliteDialect = &dialect{
	name:          "sqlite",
	goose:         goose.DialectSQLite3,
	begin:         []statement{{sql: "BEGIN IMMEDIATE"}},
	lockAllUsers:  "SELECT 1",
	lockName:      "SELECT $1",
	greatest:      "max",
	micros:        "CAST(unixepoch('subsec') * 1000000 AS INTEGER)",
	identity:      "''",
	readOnly:      "false",
	relationNames: "SELECT name FROM sqlite_schema",
	in:            inJSONList,
	inLongList:    inJSONList,
	rowsOf:        func(n int) string { return "json_each($" + strconv.Itoa(n) + ")" },
	list:          func(values []string) any { return encodeJSON(append([]string{}, values...)) },
	estimateRows: func(table string) string {
		return "SELECT (SELECT max(rowid) FROM " + table + ") - (SELECT min(rowid) FROM " + table + ") + 1"
	},
	estimateLive: "SELECT count(*) FROM sessions WHERE ended_at = 0",
}

func inJSONList(n int) string { return " IN (SELECT value FROM json_each($" + strconv.Itoa(n) + "))" }

func (d *dialect) millis() string { return "(" + d.micros + " / 1000)" }

// longList is the length from which planning for a list's values costs more than it can save.
const longList = 500

// matching is in and list together, in the form that is quickest for the list's length. A single
// value gets a plain comparison, whose plan PostgreSQL keeps; it plans a short list anew at each call.
func (d *dialect) matching(parameter int, values []string) (test string, arg any) {
	switch {
	case len(values) == 1:
		return " = $" + strconv.Itoa(parameter), values[0]
	case len(values) >= longList:
		return d.inLongList(parameter), d.list(values)
	default:
		return d.in(parameter), d.list(values)
	}
}

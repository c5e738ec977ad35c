package store

// Cursor returns how far a once-per-cluster task has come; zero at first.
func (r Reader) Cursor(name string) (int64, error) {
	return r.number("SELECT place FROM cursors WHERE name = $1", name)
}

// LockCursor is Cursor, and keeps other nodes from the task until the commit.
func (tx *Tx) LockCursor(name string) (int64, error) {
	tx.later("INSERT INTO cursors (name, place) VALUES ($1, 0) ON CONFLICT (name) DO NOTHING", name)
	return tx.number("SELECT place FROM cursors WHERE name = $1"+tx.dialect.lock, name)
}

// MoveCursor queues a locked cursor's new place.
func (tx *Tx) MoveCursor(name string, place int64) {
	tx.later("UPDATE cursors SET place = $2 WHERE name = $1", name, place)
}

// LogCursor is the cursor of the task that turns events into pushes and
// webhooks. Events and sessions stay until it has passed them.
const LogCursor = "log"

// Package migrations embeds the schema of both databases. A migration that
// has been released is never edited: changes go into a new one.
package migrations

import "embed"

// Files holds the folders postgres and sqlite, in goose's format.
//
//go:embed postgres/*.sql sqlite/*.sql
var Files embed.FS

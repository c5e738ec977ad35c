// Package cli is the sessionhub command.
package cli

import (
	"context"
	"fmt"
	"io"

	"github.com/alecthomas/kong"

	"github.com/sessionhub/sessionhub/cmd/internal/settings"
)

// Exit codes.
const (
	exitFailure = 1
	exitUsage   = 2
)

type commands struct {
	Serve serveCommand `cmd:"" help:"Run a node. Each flag --some-name is also the variable SESSIONHUB_SOME_NAME."`
	Demo  demoCommand  `cmd:"" help:"Sign up, connect and ban a user, on a throwaway node."`

	Users       usersCommand       `cmd:"" help:"Find, create, ban, import and export users."`
	Sessions    sessionsCommand    `cmd:"" help:"List and end sessions."`
	Events      eventsCommand      `cmd:"" help:"Show or follow the audit trail."`
	Keys        keysCommand        `cmd:"" help:"Manage API keys."`
	SigningKeys signingKeysCommand `cmd:"" help:"Manage the keys that sign tokens."`

	Doctor  doctorCommand  `cmd:"" help:"Check the database, Redis, TLS, mail and push with serve's settings."`
	Migrate migrateCommand `cmd:"" help:"Bring the database up to date, as each start does."`
	Backup  backupCommand  `cmd:"" help:"Copy the SQLite store and its secrets, while it runs."`
	Move    moveCommand    `cmd:"" help:"Copy the SQLite store into PostgreSQL."`
	Version versionCommand `cmd:"" help:"Print the version."`
}

// terminal is what a command reads and writes.
type terminal struct {
	in       io.Reader
	out, err io.Writer
	source   *settings.Source
	// command is the last word of the command's name.
	command    string
	connection *connection
}

func (c *terminal) printf(format string, args ...any) { fmt.Fprintf(c.out, format+"\n", args...) }
func (c *terminal) warnf(format string, args ...any)  { fmt.Fprintf(c.err, format+"\n", args...) }

// Main runs a command line, and returns its exit code.
func Main(ctx context.Context, args, environ []string, stdin io.Reader, stdout, stderr io.Writer) int {
	c := &terminal{in: stdin, out: stdout, err: stderr, source: settings.NewSource(environ)}
	helped := false
	parser := kong.Must(&commands{},
		kong.Name("sessionhub"),
		kong.Description("A session server that ends access at once, everywhere, and tells the device why."),
		kong.Writers(stdout, stderr), kong.Exit(func(int) { helped = true }),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true}),
		kong.Resolvers(c.source), kong.BindTo(ctx, (*context.Context)(nil)), kong.Bind(c),
		kong.BindToProvider(func() (*remote, error) { return c.connect(ctx) }),
	)
	if len(args) == 0 {
		args = []string{"--help"}
	}
	c.source.Learn(parser.Model)
	command, err := parser.Parse(args)
	switch {
	case helped:
		return 0
	case err != nil:
		c.warnf("sessionhub: %v", c.source.Explain(err))
		return exitUsage
	}
	c.command = command.Selected().Name
	if err := command.Run(); err != nil {
		if c.connection != nil {
			err = c.connection.advise(err)
		}
		c.warnf("sessionhub: %v", err)
		return exitFailure
	}
	return 0
}

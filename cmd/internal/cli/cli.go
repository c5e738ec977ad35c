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
	Demo  demoCommand  `cmd:"" help:"Play the main job against a throwaway node."`
}

// console is where a command writes.
type console struct {
	out, err io.Writer
	source   *settings.Source
}

func (c *console) printf(format string, args ...any) { fmt.Fprintf(c.out, format+"\n", args...) }
func (c *console) warnf(format string, args ...any)  { fmt.Fprintf(c.err, format+"\n", args...) }

// Main runs a command line, and returns its exit code.
func Main(ctx context.Context, args, environ []string, stdout, stderr io.Writer) int {
	c := &console{out: stdout, err: stderr, source: settings.NewSource(environ)}
	helped := false
	parser := kong.Must(&commands{},
		kong.Name("sessionhub"),
		kong.Description("A session server that ends access at once, everywhere, and tells the device why."),
		kong.Writers(stdout, stderr), kong.Exit(func(int) { helped = true }),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true}),
		kong.Resolvers(c.source), kong.BindTo(ctx, (*context.Context)(nil)), kong.Bind(c),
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
	if err := command.Run(); err != nil {
		c.warnf("sessionhub: %v", err)
		return exitFailure
	}
	return 0
}

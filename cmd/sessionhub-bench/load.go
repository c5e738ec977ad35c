package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/sessionhub/sessionhub/internal/throwaway"
)

const (
	dialsAtOnce = 64
	logoutWait  = 10 * time.Minute
)

func awaitLogout(ctx context.Context, told <-chan time.Time, wait time.Duration) (at time.Time) {
	select {
	case at = <-told:
	case <-time.After(wait):
	case <-ctx.Done():
	}
	if at.IsZero() {
		check(errors.New("a socket missed its logout"))
	}
	return at
}

// loadCommand holds sockets in a process of its own, since each process has a limit on files.
type loadCommand struct{ System, Address, Tokens string }

func (l *loadCommand) Run(ctx context.Context) error {
	return attempt(func() {
		tokens := strings.Fields(string(must(os.ReadFile(l.Tokens))))
		told := make(chan time.Time, len(tokens))
		fmt.Println("connected", inParallel(dialsAtOnce, len(tokens), func(_, i int) { hold(ctx, l.System, l.Address, tokens[i], told) }))
		var last int64
		for range tokens {
			last = max(last, awaitLogout(ctx, told, logoutWait).UnixMicro())
		}
		fmt.Println("told", last)
	})
}

type load struct{ *throwaway.Process }

// load opens a socket for each token, and returns how many it opened a second.
func (r *rig) load(systemName string, on server, tokens []string) (load, float64) {
	file := must(os.CreateTemp(r.dir, "tokens"))
	must(file.WriteString(strings.Join(tokens, "\n")))
	check(file.Close())
	l := load{r.spawn(must(os.Executable()), "load", "--system="+systemName, "--address="+on.address, "--tokens="+file.Name())}
	return l, l.figure("connected")
}

func (l load) figure(name string) (value float64) {
	pattern := regexp.MustCompile(name + ` (\S+)\n`)
	check(l.Await(func(context.Context) (err error) {
		match := pattern.FindStringSubmatch(l.Output())
		if match == nil {
			return errors.New("not every socket was " + name)
		}
		value, err = strconv.ParseFloat(match[1], 64)
		return err
	}))
	return value
}

func (l load) lastLogout() time.Time { return time.UnixMicro(int64(l.figure("told"))) }

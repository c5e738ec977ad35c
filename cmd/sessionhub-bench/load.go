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

const dialsAtOnce = 64

func awaitLogout(ctx context.Context, loggedOut <-chan time.Time, wait time.Duration) (at time.Time) {
	select {
	case at = <-loggedOut:
	case <-time.After(wait):
	case <-ctx.Done():
	}
	if at.IsZero() {
		abortOn(errors.New("a socket missed its logout"))
	}
	return at
}

// loadCommand holds sockets in a process of its own, because each process has a limit on open files.
// It prints its rate of connecting, then how many sockets ended without a logout, and the time of the last logout.
type loadCommand struct{ System, Address, Tokens string }

func (l *loadCommand) Run(ctx context.Context) error {
	return catchFailure(func() {
		tokens := strings.Fields(string(must(os.ReadFile(l.Tokens))))
		loggedOut := make(chan time.Time, len(tokens))
		fmt.Println("connected", inParallel(dialsAtOnce, len(tokens), func(_, i int) { openSocket(ctx, l.System, l.Address, tokens[i], loggedOut) }))
		var last int64
		var missed int
		for range tokens {
			select {
			case at := <-loggedOut:
				if at.IsZero() {
					missed++
				} else {
					last = max(last, at.UnixMicro())
				}
			case <-ctx.Done():
				abortOn(ctx.Err())
			}
		}
		fmt.Println("missed", missed)
		fmt.Println("logged out", last)
	})
}

// loadProcess is a running loadCommand.
type loadProcess struct{ *throwaway.Process }

// startLoad opens a socket for each token, and returns once all are open.
func (tb *testbed) startLoad(systemName string, on server, tokens []string) (_ loadProcess, socketsPerSecond float64) {
	file := must(os.CreateTemp(tb.dir, "tokens"))
	must(file.WriteString(strings.Join(tokens, "\n")))
	abortOn(file.Close())
	l := loadProcess{tb.spawn(must(os.Executable()), "load", "--system="+systemName, "--address="+on.address, "--tokens="+file.Name())}
	return l, l.awaitValue("connected")
}

// awaitValue waits until the process has printed the name, and returns the number after it.
func (l loadProcess) awaitValue(name string) (value float64) {
	pattern := regexp.MustCompile(name + ` (\S+)\n`)
	abortOn(l.Await(func(context.Context) (err error) {
		match := pattern.FindStringSubmatch(l.Output())
		if match == nil {
			return errors.New("not every socket was " + name)
		}
		value, err = strconv.ParseFloat(match[1], 64)
		return err
	}))
	return value
}

// awaitLogouts returns the time of the last logout, and how many sockets ended without one.
func (l loadProcess) awaitLogouts() (last time.Time, missed int) {
	last = time.UnixMicro(int64(l.awaitValue("logged out")))
	return last, int(l.awaitValue("missed"))
}

// awaitLastLogout fails unless every socket gets its logout.
func (l loadProcess) awaitLastLogout() time.Time {
	last, missed := l.awaitLogouts()
	if missed > 0 {
		abortOn(fmt.Errorf("%d sockets missed their logout:\n%.1000s", missed, l.Output()))
	}
	return last
}

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/coder/websocket"

	"github.com/sessionhub/sessionhub/internal/throwaway"
)

const (
	dialsAtOnce = 64
	logoutWait  = 10 * time.Minute
	// forceDisconnect is the close code that stands for a logout at Centrifugo.
	forceDisconnect = 3503
)

// hold opens a socket, and later sends when it was logged out, or a zero time if it was lost.
func hold(ctx context.Context, systemName, address, token string, told chan<- time.Time) {
	path, hello, ready, ping, pong := "/api/v1/ws", `{"type":"auth","token":"`+token+`"}`, `"ready"`, `{"type":"ping"}`, `{"type":"pong"}`
	if systemName == centrifugo {
		path, hello, ready, ping, pong = "/connection/websocket", `{"id":1,"connect":{"token":"`+token+`"}}`, `"connect"`, "{}", "{}"
	}
	conn, _, err := websocket.Dial(ctx, "ws://"+address+path, nil) //nolint:bodyclose // The library closes it.
	check(err)
	check(conn.Write(ctx, websocket.MessageText, []byte(hello)))
	if _, answer, err := conn.Read(ctx); !bytes.Contains(answer, []byte(ready)) {
		check(errors.Join(err, fmt.Errorf("the socket was answered with %q", answer)))
	}
	go func() {
		defer conn.CloseNow()
		for heard := false; ; {
			_, frame, err := conn.Read(context.WithoutCancel(ctx))
			switch {
			case heard:
				return
			case websocket.CloseStatus(err) == forceDisconnect, bytes.Contains(frame, []byte(`"logout"`)):
				told <- time.Now()
				heard = true
			case err != nil:
				told <- time.Time{}
				return
			case string(frame) == ping:
				_ = conn.Write(ctx, websocket.MessageText, []byte(pong))
			}
		}
	}()
}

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

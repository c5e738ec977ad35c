package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"

	"github.com/gobwas/ws"
)

const (
	// forceDisconnect is the close code that stands for a logout at Centrifugo.
	forceDisconnect = 3503
	maxFrameBytes   = 8 << 10
)

var dialer = ws.Dialer{Timeout: time.Minute, NetDial: (&net.Dialer{KeepAlive: -1}).DialContext}

// device is a socket's client. It shares the cores with the servers, so it uses
// a library that works on bare frames: one built on net/http costs as much as
// the server that it measures.
type device struct {
	conn   net.Conn
	reader *bufio.Reader
}

// send leaves it to the next read to notice a broken connection.
func (d device) send(frame ws.Frame) {
	_, _ = d.conn.Write(ws.MustCompileFrame(ws.MaskFrameInPlace(frame)))
}

func (d device) read() (frame ws.Frame, err error) {
	frame.Header, err = ws.ReadHeader(d.reader)
	if err != nil {
		return frame, err
	}
	if frame.Header.Length > maxFrameBytes {
		return frame, ws.ErrHeaderLengthUnexpected
	}
	frame.Payload = make([]byte, frame.Header.Length)
	_, err = io.ReadFull(d.reader, frame.Payload)
	return frame, err
}

func (d device) sendText(text string) { d.send(ws.NewTextFrame([]byte(text))) }

// openSocket returns once the socket is authenticated. Later, loggedOut receives the
// time of its logout, or the zero time if the connection ended without one.
func openSocket(ctx context.Context, systemName, address, token string, loggedOut chan<- time.Time) {
	path, hello, ready, ping, pong := "/api/v1/ws", `{"type":"auth","token":"`+token+`"}`, `"ready"`, `{"type":"ping"}`, `{"type":"pong"}`
	if systemName == heldSockets {
		hello = strings.TrimSuffix(hello, "}") + `,"hold":true,"resume":true}`
	}
	if systemName == centrifugo {
		path, hello, ready, ping, pong = "/connection/websocket", `{"id":1,"connect":{"token":"`+token+`"}}`, `"connect"`, "{}", "{}"
	}
	// No server speaks first, so the handshake leaves nothing buffered.
	conn, _, _, err := dialer.Dial(context.WithoutCancel(ctx), "ws://"+address+path)
	abortOn(err)
	d := device{conn, bufio.NewReaderSize(conn, 512)}
	d.sendText(hello)
	abortOn(conn.SetReadDeadline(time.Now().Add(scenarioTimeout)))
	answer, err := d.read()
	if !bytes.Contains(answer.Payload, []byte(ready)) {
		abortOn(errors.Join(err, fmt.Errorf("the socket was answered with %q", answer.Payload)))
	}
	go d.listen(ping, pong, loggedOut)
}

// listen behaves like the real clients. It answers pings, and it acknowledges a logout before it closes.
func (d device) listen(ping, pong string, loggedOut chan<- time.Time) {
	defer d.conn.Close()
	gotLogout := false
	for {
		frame, err := d.read()
		code, reason := ws.ParseCloseFrameData(frame.Payload)
		closing := frame.Header.OpCode == ws.OpClose
		switch {
		case err != nil || closing:
			if closing && code == forceDisconnect {
				loggedOut <- time.Now()
			} else if !gotLogout {
				fmt.Fprintf(os.Stderr, "%s: a socket ended without a logout: code %d, reason %q, error %v\n", time.Now().Format(time.TimeOnly), code, reason, err)
				loggedOut <- time.Time{}
			}
			if !gotLogout {
				d.send(ws.NewCloseFrame(ws.NewCloseFrameBody(code, "")))
			}
			return
		case bytes.Contains(frame.Payload, []byte(`"logout"`)):
			loggedOut <- time.Now()
			gotLogout = true
			if _, rest, hasEventID := bytes.Cut(frame.Payload, []byte(`"event_id"`)); hasEventID {
				d.sendText(`{"type":"ack","event_id"` + string(rest))
			}
			d.send(ws.NewCloseFrame(ws.NewCloseFrameBody(ws.StatusNormalClosure, "")))
		case string(frame.Payload) == ping:
			d.sendText(pong)
		}
	}
}

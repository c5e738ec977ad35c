package hub

import (
	"context"
	"net"
	"time"

	"github.com/coder/websocket"
)

const (
	writeTimeout = 5 * time.Second
	// closeWriteTimeout comes before the library's own, which takes a close
	// frame that was never written for one that was answered.
	closeWriteTimeout = 4 * time.Second
	// closeReadTimeout covers a peer that stops in mid-frame, for which the library would wait for ever.
	closeReadTimeout = 10 * time.Second
)

// line is a WebSocket whose writes and close always end. Its limits are
// deadlines on the connection, which cost less than a context for each write.
type line struct {
	conn *websocket.Conn
	raw  net.Conn
}

func (l line) write(frames ...[]byte) error {
	if err := l.raw.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return err
	}
	for _, frame := range frames {
		if err := l.conn.Write(context.Background(), websocket.MessageText, frame); err != nil {
			return err
		}
	}
	return l.raw.SetWriteDeadline(time.Time{})
}

// close runs the closing handshake, and reports whether the peer answered it.
func (l line) close(code websocket.StatusCode, reason string) (answered bool) {
	now := time.Now()
	_ = l.raw.SetWriteDeadline(now.Add(closeWriteTimeout))
	_ = l.raw.SetReadDeadline(now.Add(closeReadTimeout))
	return l.conn.Close(code, reason) == nil
}

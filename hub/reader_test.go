package hub

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/gobwas/ws"

	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/gate"
	"github.com/sessionhub/sessionhub/internal/gate/gatetest"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/metrics"
)

// These tests use real TCP, because only that can be parked.

// rawDevice writes frames byte by byte as a test wants them.
type rawDevice struct {
	t      *testing.T
	conn   net.Conn
	reader *bufio.Reader
}

func textFrame(text string) []byte {
	return ws.MustCompileFrame(ws.MaskFrame(ws.NewTextFrame([]byte(text))))
}

// connectRaw sends the auth message, and what follows it, in one packet with the upgrade.
func connectRaw(t *testing.T, following ...[]byte) (*testHub, rawDevice) {
	t.Parallel()
	h := &testHub{t: t, Signer: gatetest.NewSigner()}
	h.Hub = New(Config{
		Gate: gate.New(gatetest.Policy()), Cluster: h, Clock: instant.Now, Metrics: metrics.New(),
		Heartbeat: testHeartbeat, MaxPerUser: 2, OnLogoutDelivery: h.recordDelivery,
	})
	h.config.Gate.Load(&event.Snapshot{Keys: h.Keys})
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	t.Cleanup(func() { h.Drain(0) })

	conn, err := net.Dial("tcp", server.Listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(30 * time.Second))
	d := rawDevice{t, conn, bufio.NewReader(conn)}
	upgrade := "GET /socket HTTP/1.1\r\nHost: hub\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
	d.write(append([][]byte{[]byte(upgrade), textFrame(`{"type":"auth","token":"` + h.Token("ada") + `"}`)}, following...)...)
	if _, err := http.ReadResponse(d.reader, nil); err != nil {
		t.Fatal(err)
	}
	d.gets(`"ready"`)
	return h, d
}

func (d rawDevice) write(parts ...[]byte) { _, _ = d.conn.Write(bytes.Join(parts, nil)) }

func (d rawDevice) gets(text string) {
	d.t.Helper()
	frame, err := ws.ReadFrame(d.reader) //nolint:staticcheck // The peer is the hub under test, so its frames need no bound.
	if err != nil || !bytes.Contains(frame.Payload, []byte(text)) {
		d.t.Fatalf("got %q, %v; want %s", frame.Payload, err, text)
	}
}

func (h *testHub) await(what string, reached func() bool) {
	h.t.Helper()
	ticker, giveUp := time.NewTicker(time.Millisecond), time.After(30*time.Second)
	defer ticker.Stop()
	for !reached() {
		select {
		case <-ticker.C:
		case <-giveUp:
			h.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (h *testHub) awaitParked(want bool) {
	h.t.Helper()
	s := h.allSockets()[0]
	h.await("the socket's parking changes", func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.parked == want || runtime.GOOS != "linux"
	})
}

func (h *testHub) awaitNoSocket() {
	h.t.Helper()
	h.await("the socket is released", func() bool { return len(h.allSockets()) == 0 })
}

func TestParkingLosesNoFrame(t *testing.T) {
	ping := textFrame(`{"type":"ping"}`)
	h, d := connectRaw(t, bytes.Repeat(ping, 20))
	for range 20 {
		d.gets("pong")
	}
	h.awaitParked(true)
	d.write(ping, ping, ping[:5])
	d.gets("pong")
	d.gets("pong")
	h.awaitParked(false)
	d.write(ping[5:])
	d.gets("pong")

	h.awaitParked(true)
	d.write(ws.MustCompileFrame(ws.MaskFrame(ws.NewPingFrame([]byte("protocol")))))
	d.gets("protocol")
	d.write(ping)
	d.gets("pong")
	h.awaitParked(true)
}

func TestAParkedSocketNoticesAHangUp(t *testing.T) {
	h, d := connectRaw(t)
	h.awaitParked(true)
	d.conn.Close()
	h.awaitNoSocket()
}

func TestAParkedSocketIsLoggedOutAndReleased(t *testing.T) {
	for name, answer := range map[string][]byte{"with an ack": textFrame(`{"type":"ack","event_id":"event-1"}`), "without": nil} {
		t.Run(name, func(t *testing.T) {
			h, d := connectRaw(t)
			h.awaitParked(true)
			h.apply(gatetest.Ban("ada"))
			d.gets(`"logout"`)
			d.write(answer)
			d.gets("ACCOUNT_DISABLED")
			d.write(ws.MustCompileFrame(ws.MaskFrame(ws.NewCloseFrame(ws.NewCloseFrameBody(4403, "")))))
			if _, err := io.ReadAll(d.reader); err != nil {
				t.Error(err)
			}
			h.awaitNoSocket()
		})
	}
}

func TestAnAckDuringABroadcastIsReadAfterIt(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux parks sockets")
	}
	h, d := connectRaw(t)
	h.awaitParked(true)
	s, e, barrier := h.allSockets()[0], gatetest.Event(1, gatetest.Ban("ada")), make(chan struct{})
	h.config.Gate.Apply(e)
	s.handleEvent(e, &e.Effects[0], barrier)
	d.gets(`"logout"`)
	d.write(textFrame(`{"type":"ack","event_id":"event-1"}`))
	h.await("the ack has arrived, and has started no reader", func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.closing.wakeAfterBarrier && s.parked && s.closing.flushed
	})
	// A heartbeat that falls due meanwhile must not end the wait for the ack.
	s.onTimer()
	h.mu.Lock()
	if len(h.deliveries) > 0 {
		t.Errorf("recorded during the broadcast: %q", h.deliveries)
	}
	h.mu.Unlock()

	s.removeCloseBarrier(barrier)
	close(barrier)
	d.gets("ACCOUNT_DISABLED")
	// The device has not answered the close frame, so only its ack can have caused this.
	h.mu.Lock()
	if !slices.Contains(h.deliveries, "event-1 ada-session true\n") {
		t.Errorf("deliveries: %q", h.deliveries)
	}
	h.mu.Unlock()
	d.conn.Close()
	h.awaitNoSocket()
}

package hub

import (
	"context"
	"net/http"
	"net/url"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/coder/websocket"

	"github.com/sessionhub/sessionhub/internal/refusal"
)

const (
	// Past either limit a new socket is closed with 1013; past twice that it is not even accepted.
	maxUnauthenticated          = 4096
	maxUnauthenticatedByAddress = 256

	maxMessageBytes = 8 << 10
)

// Accept upgrades a device's request, and returns after the first message, while the socket lives on.
// A token from the upgrade's header stands in for the first auth message.
func (h *Hub) Accept(w http.ResponseWriter, r *http.Request, address, token string) error {
	growStack()
	if !h.allowsOrigin(r) {
		return refusal.New(refusal.Forbidden, "This origin may not open a socket. It is not in ALLOWED_ORIGINS.")
	}
	if err := checkUpgrade(r); err != nil {
		return err
	}
	overLimit, err := h.admit(address)
	if err != nil {
		return err
	}
	// A 101 needs no date, and formatting one would grow the handler's stack.
	w.Header()["Date"] = nil
	s := &socket{hub: h, address: address, openedAt: time.Now(), messageBudget: messageBurst}
	s.allowsConsole = h.config.AllowsConsole == nil || h.config.AllowsConsole(r)
	s.conn.ws, err = websocket.Accept(smallBuffers{w, &s.conn}, r, &websocket.AcceptOptions{
		InsecureSkipVerify: true, // The origin was checked above.
		OnPingReceived:     func(context.Context, []byte) bool { return s.recordMessage() },
		OnPongReceived:     func(context.Context, []byte) { s.recordMessage() },
	})
	if err != nil {
		h.unregister(s)
		h.running.Done()
		return nil //nolint:nilerr // The library has answered the request.
	}
	s.conn.ws.SetReadLimit(maxMessageBytes)

	s.mu.Lock()
	s.timer = time.AfterFunc(authTimeout, s.onTimer)
	h.mu.Lock()
	h.sockets[s] = struct{}{}
	draining := h.draining
	h.mu.Unlock()
	switch {
	case draining:
		s.close(closeRestarting, "restarting")
	case overLimit:
		s.close(closeTryLater, "too many sockets are waiting to authenticate")
	}
	s.mu.Unlock()

	if token != "" {
		s.authenticate(clientMessage{Token: token, Platform: r.Header.Get("X-App-Platform"), AppVersion: r.Header.Get("X-App-Version")})
	}
	s.startReading(token == "")
	return nil
}

func checkUpgrade(r *http.Request) error {
	if !strings.EqualFold(r.Header.Get("Upgrade"), "websocket") {
		return refusal.New(refusal.InvalidRequest, "This route needs a WebSocket upgrade. A proxy must pass on the Upgrade and Connection headers.")
	}
	return nil
}

func (h *Hub) allowsOrigin(r *http.Request) bool {
	origin := strings.ToLower(r.Header.Get("Origin"))
	if origin == "" || slices.Contains(h.config.Origins, origin) {
		return true
	}
	parsed, err := url.Parse(origin)
	return err == nil && strings.EqualFold(parsed.Host, r.Host)
}

// admit counts a new socket, as unauthenticated and as something that Drain waits for.
func (h *Hub) admit(address string) (overLimit bool, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.draining || h.unauthenticated >= 2*maxUnauthenticated || h.unauthenticatedByAddress[address] >= 2*maxUnauthenticatedByAddress {
		return false, refusal.Busy()
	}
	h.addUnauthenticated(address, 1)
	h.running.Add(1)
	return h.unauthenticated > maxUnauthenticated || h.unauthenticatedByAddress[address] > maxUnauthenticatedByAddress, nil
}

// growStack makes the goroutine's stack as large as a handshake needs, in one step. Each growth copies
// the stack and adjusts every frame, so several, deep in the libraries, would cost far more.
//
//go:noinline
func growStack() {
	var frame [8 << 10]byte
	runtime.KeepAlive(&frame)
}

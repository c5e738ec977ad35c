package node

import (
	"context"
	"crypto/tls"
	"net"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/sessionhub/sessionhub/cmd/internal/settings"
)

func (n *Node) listen(ctx context.Context) (net.Listener, error) {
	// Every kind of connection has a timeout of its own, so TCP's probes would only wake phones.
	listener, err := (&net.ListenConfig{KeepAlive: -1}).Listen(ctx, "tcp", n.settings.Listen)
	if err != nil {
		return nil, settings.Bad("LISTEN", "can't be used: %v", err)
	}
	plain := listener
	n.onStop(func() { _ = plain.Close() })

	address := listener.Addr().(*net.TCPAddr)
	host, port := address.IP.String(), strconv.Itoa(address.Port)
	if address.IP.IsUnspecified() {
		host = "127.0.0.1"
	}
	if n.settings.NodeName == "" {
		hostname, _ := os.Hostname()
		n.settings.NodeName = hostname + ":" + port
	}
	if n.settings.TLSCert == "" {
		n.URL = "http://" + net.JoinHostPort(host, port)
		return listener, nil
	}

	pair := &certificate{certFile: n.settings.TLSCert, keyFile: n.settings.TLSKey}
	if _, err := pair.get(nil); err != nil {
		return nil, settings.Bad("TLS_CERT", "and TLS_KEY can't be loaded: %v", err)
	}
	n.URL = "https://" + net.JoinHostPort(host, port)
	return tls.NewListener(listener, &tls.Config{GetCertificate: pair.get, MinVersion: tls.VersionTLS12}), nil
}

// certificate reads its files again each minute, so that a renewal needs no restart.
type certificate struct {
	certFile, keyFile string

	mu       sync.Mutex
	current  *tls.Certificate
	loadedAt time.Time
}

func (c *certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.loadedAt) > time.Minute {
		c.loadedAt = time.Now()
		// A renewal that is half written leaves the old pair in use.
		if loaded, err := tls.LoadX509KeyPair(c.certFile, c.keyFile); err == nil {
			c.current = &loaded
		} else if c.current == nil {
			return nil, err
		}
	}
	return c.current, nil
}

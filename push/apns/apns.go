// Package apns sends pushes straight to Apple, over HTTP/2 with a provider token.
package apns

import (
	"bytes"
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/jobs"
	"github.com/sessionhub/sessionhub/push"
)

const (
	// Apple refuses a provider token that is renewed within 20 minutes, or is older than 60.
	tokenLifetime = 45 * time.Minute
	renewalPause  = 20 * time.Minute
	// Apple asks for this pause after a fault of its own.
	serverFaultPause = 15 * time.Minute
)

// Config is what a Provider is built from.
type Config struct {
	// Key is the .p8 file's contents.
	Key                  []byte
	KeyID, TeamID, Topic string
	// Endpoint and SandboxEndpoint are Apple's when empty; Endpoint alone replaces both.
	Endpoint, SandboxEndpoint string
	// Roots replaces the system's certificate authorities, if set.
	Roots *x509.CertPool
	Clock instant.Clock
}

// Provider is a push.Provider.
type Provider struct {
	config Config
	key    *ecdsa.PrivateKey
	client *http.Client

	mu       sync.Mutex
	token    string
	signedAt instant.Time
	// forcedAt is when Apple last called a token expired before its time.
	forcedAt instant.Time
}

// New contacts nothing.
func New(config Config) (*Provider, error) {
	key, err := jwt.ParseECPrivateKeyFromPEM(config.Key)
	if err != nil || key.Params().BitSize != 256 {
		return nil, errors.New("must be the .p8 key file from Apple")
	}
	config.SandboxEndpoint = cmp.Or(config.SandboxEndpoint, config.Endpoint, "https://api.sandbox.push.apple.com")
	config.Endpoint = cmp.Or(config.Endpoint, "https://api.push.apple.com")
	transport := &http.Transport{
		Proxy: http.ProxyFromEnvironment, Protocols: &http.Protocols{}, MaxConnsPerHost: 2,
		TLSClientConfig: &tls.Config{RootCAs: config.Roots, MinVersion: tls.VersionTLS12}, TLSHandshakeTimeout: 10 * time.Second,
		// A connection is kept for good, so a dead one must be noticed.
		HTTP2: &http.HTTP2Config{SendPingTimeout: time.Minute},
	}
	transport.Protocols.SetHTTP2(true)
	return &Provider{config: config, key: key, client: &http.Client{Transport: transport, Timeout: 10 * time.Second}}, nil
}

// Close drops idle connections.
func (p *Provider) Close() { p.client.CloseIdleConnections() }

// providerToken signs a new token only if the present one is old, or is the one
// that Apple refused. With a wrong clock Apple refuses every one, hence the pause.
func (p *Provider) providerToken(refused string) (token string, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := p.config.Clock()
	forced := refused != "" && p.token == refused && now.Sub(p.forcedAt).Abs() > renewalPause
	if forced {
		p.forcedAt = now
	}
	if forced || p.token == "" || now.Sub(p.signedAt).Abs() > tokenLifetime {
		unsigned := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims{"iss": p.config.TeamID, "iat": now.Seconds()})
		unsigned.Header["kid"] = p.config.KeyID
		p.signedAt = now
		p.token, err = unsigned.SignedString(p.key)
	}
	return p.token, err
}

// Send implements push.Provider.
func (p *Provider) Send(ctx context.Context, m push.Message) (string, error) {
	for refused := ""; ; {
		token, err := p.providerToken(refused)
		if err != nil {
			return "", err
		}
		id, reason, err := p.post(ctx, m, token)
		if reason != "ExpiredProviderToken" || refused != "" {
			return id, err
		}
		refused = token
	}
}

func (p *Provider) request(ctx context.Context, m push.Message, token string) (*http.Request, error) {
	aps, pushType, priority := map[string]any{"content-available": 1}, "background", "5"
	if m.Alert != "" {
		aps["alert"], pushType, priority = map[string]string{"body": m.Alert}, "alert", "10"
	}
	payload := map[string]any{"aps": aps}
	for name, value := range m.Data {
		payload[name] = value
	}
	body, err := json.Marshal(payload)
	if err != nil {
		return nil, err
	}
	endpoint := p.config.Endpoint
	if m.Kind == "apns_sandbox" {
		endpoint = p.config.SandboxEndpoint
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, strings.TrimSuffix(endpoint, "/")+"/3/device/"+m.Token, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	for name, value := range map[string]string{
		"authorization": "bearer " + token, "apns-topic": p.config.Topic, "apns-push-type": pushType, "apns-priority": priority,
		"apns-collapse-id": push.CollapseKey, "apns-expiration": strconv.FormatInt(p.config.Clock().Add(push.Lifetime).Seconds(), 10),
	} {
		request.Header.Set(name, value)
	}
	return request, nil
}

func (p *Provider) post(ctx context.Context, m push.Message, token string) (id, reason string, err error) {
	request, err := p.request(ctx, m, token)
	if err != nil {
		return "", "", err
	}
	response, err := p.client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		// Without the URL, which holds the device's token.
		return "", "", failure.Err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		return response.Header.Get("apns-id"), "", nil
	}

	var answer struct {
		Reason    string
		Timestamp int64
	}
	_ = json.NewDecoder(io.LimitReader(response.Body, 4096)).Decode(&answer)
	rejected := &push.Rejection{Answer: strconv.Itoa(response.StatusCode) + " " + answer.Reason, After: jobs.RetryAfter(response.Header)}
	switch status := response.StatusCode; {
	case status == http.StatusGone:
		if rejected.Dead = true; answer.Timestamp != 0 {
			rejected.Died = time.UnixMilli(answer.Timestamp)
		}
	case status == http.StatusForbidden, answer.Reason == "BadTopic", answer.Reason == "TopicDisallowed":
		rejected.Credentials = true
		if answer.Reason == "UnrelatedKeyIdInToken" {
			_ = response.Body.Close()
			p.Close()
		}
	case status == http.StatusTooManyRequests:
		rejected.Retry = true
	case status >= http.StatusInternalServerError:
		rejected.Retry, rejected.After = true, max(rejected.After, serverFaultPause)
	}
	return "", answer.Reason, rejected
}

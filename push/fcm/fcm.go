// Package fcm sends pushes through Firebase Cloud Messaging.
package fcm

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	firebase "firebase.google.com/go/v4"
	"firebase.google.com/go/v4/errorutils"
	"firebase.google.com/go/v4/messaging"
	keys "github.com/golang-jwt/jwt/v5"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/jwt"
	"google.golang.org/api/option"

	"github.com/sessionhub/sessionhub/internal/jobs"
	"github.com/sessionhub/sessionhub/push"
)

const requestTimeout = 10 * time.Second

// Provider is a push.Provider.
type Provider struct {
	client    *messaging.Client
	tokens    oauth2.TokenSource
	transport *http.Transport
}

// New takes a service account's JSON. It contacts nothing, and looks for no
// other credentials. An empty endpoint is Google's.
func New(ctx context.Context, serviceAccount []byte, endpoint string) (*Provider, error) {
	var account struct {
		ProjectID    string `json:"project_id"`
		ClientEmail  string `json:"client_email"`
		PrivateKey   string `json:"private_key"`
		PrivateKeyID string `json:"private_key_id"`
		TokenURI     string `json:"token_uri"`
	}
	if json.Unmarshal(serviceAccount, &account) != nil || account.ProjectID == "" || account.ClientEmail == "" {
		return nil, errors.New("must be a service account's JSON file, with project_id, client_email and private_key (not google-services.json)")
	}
	if _, err := keys.ParseRSAPrivateKeyFromPEM([]byte(account.PrivateKey)); err != nil {
		return nil, fmt.Errorf("holds no usable private_key: %w", err)
	}

	p := &Provider{transport: http.DefaultTransport.(*http.Transport).Clone()}
	p.transport.MaxIdleConnsPerHost = 64
	ctx = context.WithValue(context.WithoutCancel(ctx), oauth2.HTTPClient, &http.Client{Transport: p.transport, Timeout: requestTimeout})
	p.tokens = (&jwt.Config{
		Email: account.ClientEmail, PrivateKey: []byte(account.PrivateKey), PrivateKeyID: account.PrivateKeyID,
		TokenURL: cmp.Or(account.TokenURI, "https://oauth2.googleapis.com/token"),
		Scopes:   []string{"https://www.googleapis.com/auth/firebase.messaging"},
	}).TokenSource(ctx)

	// The SDK sets no timeout of its own.
	options := []option.ClientOption{option.WithHTTPClient(&http.Client{
		Transport: &oauth2.Transport{Source: p.tokens, Base: watcher{p.transport}}, Timeout: requestTimeout,
	})}
	if endpoint != "" {
		options = append(options, option.WithEndpoint(endpoint))
	}
	app, err := firebase.NewApp(ctx, &firebase.Config{ProjectID: account.ProjectID}, options...)
	if err == nil {
		p.client, err = app.Messaging(ctx)
	}
	return p, err
}

// Close drops idle connections.
func (p *Provider) Close() { p.transport.CloseIdleConnections() }

// Check proves the credentials, and sends nothing.
func (p *Provider) Check() error {
	_, err := p.tokens.Token()
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		if status := refused.Response.StatusCode; status != http.StatusTooManyRequests && status < http.StatusInternalServerError {
			return &push.Rejection{Answer: fmt.Sprintf("Google refused the service account: %d %s", status, refused.Body), Credentials: true}
		}
	}
	return err
}

// Send implements push.Provider.
func (p *Provider) Send(ctx context.Context, m push.Message) (string, error) {
	// Inside the SDK, wrong credentials would pass for a network fault and be retried.
	if err := p.Check(); err != nil {
		return "", err
	}
	var retryAfter atomic.Int64
	id, err := p.client.Send(context.WithValue(ctx, retryAfterKey{}, &retryAfter), build(m))
	if err == nil {
		return id, nil
	}

	// The SDK's classifiers don't see through a wrapped error.
	rejected := &push.Rejection{Answer: err.Error(), After: time.Duration(retryAfter.Load())}
	status := 0
	if response := errorutils.HTTPResponse(err); response != nil { //nolint:bodyclose // The SDK has closed it.
		status = response.StatusCode
		rejected.Answer = strconv.Itoa(status) + " " + rejected.Answer
	}
	switch {
	case messaging.IsUnregistered(err):
		rejected.Dead = true
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		// Also a sender mismatch, which may be this server's fault and not the token's.
		rejected.Credentials = true
	case status == http.StatusTooManyRequests:
		rejected.Retry, rejected.After = true, max(rejected.After, time.Minute)
	case status == 0, status >= http.StatusInternalServerError:
		rejected.Retry = true
	}
	return "", rejected
}

func build(m push.Message) *messaging.Message {
	lifetime := push.Lifetime
	apple := map[string]string{
		// Apple refuses a silent push at any other priority.
		"apns-push-type": "background", "apns-priority": "5", "apns-collapse-id": push.CollapseKey,
		"apns-expiration": strconv.FormatInt(time.Now().Add(lifetime).Unix(), 10),
	}
	message := &messaging.Message{
		Data: m.Data,
		// At normal priority, Doze would hold it back.
		Android: &messaging.AndroidConfig{Priority: "high", TTL: &lifetime, CollapseKey: push.CollapseKey},
		APNS:    &messaging.APNSConfig{Headers: apple, Payload: &messaging.APNSPayload{Aps: &messaging.Aps{ContentAvailable: true}}},
		Webpush: &messaging.WebpushConfig{Headers: map[string]string{
			"TTL": strconv.Itoa(int(lifetime.Seconds())), "Urgency": "high", "Topic": push.CollapseKey,
		}},
	}
	if m.Alert != "" {
		message.Notification = &messaging.Notification{Body: m.Alert}
		apple["apns-push-type"], apple["apns-priority"] = "alert", "10"
	}
	if m.Kind == "fcm_fid" {
		message.Fid = m.Token
	} else {
		message.Token = m.Token //nolint:staticcheck // Apps in the field still send registration tokens.
	}
	return message
}

type retryAfterKey struct{}

// watcher notes Retry-After, which the SDK loses if the context ends while it waits.
type watcher struct{ base http.RoundTripper }

func (w watcher) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := w.base.RoundTrip(request)
	if noted, ok := request.Context().Value(retryAfterKey{}).(*atomic.Int64); ok && err == nil {
		noted.Store(int64(jobs.RetryAfter(response.Header)))
	}
	return response, err
}

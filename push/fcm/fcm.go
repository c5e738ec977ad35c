// Package fcm sends pushes through Firebase Cloud Messaging.
package fcm

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"time"

	firebase "firebase.google.com/go/v4"
	"firebase.google.com/go/v4/errorutils"
	"firebase.google.com/go/v4/messaging"
	"golang.org/x/oauth2"
	"google.golang.org/api/option"

	"github.com/sessionhub/sessionhub/internal/jobs"
	"github.com/sessionhub/sessionhub/push"
)

const requestTimeout = 10 * time.Second

// Provider is a push.Provider.
type Provider struct {
	client    *messaging.Client
	account   *account
	transport *http.Transport
}

// New takes a service account's JSON. It contacts nothing, and looks for no
// other credentials. An empty endpoint is Google's.
func New(ctx context.Context, serviceAccount []byte, endpoint string) (*Provider, error) {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = 64
	account, err := readAccount(serviceAccount, transport)
	if err != nil {
		return nil, err
	}
	p := &Provider{account: account, transport: transport}
	// The SDK sets no timeout of its own.
	options := []option.ClientOption{option.WithHTTPClient(&http.Client{Transport: roundTripper(p.post), Timeout: requestTimeout})}
	if endpoint != "" {
		options = append(options, option.WithEndpoint(strings.TrimSuffix(endpoint, "/")))
	}
	app, err := firebase.NewApp(ctx, &firebase.Config{ProjectID: account.projectID}, options...)
	if err == nil {
		p.client, err = app.Messaging(ctx)
	}
	return p, err
}

// Close drops idle connections.
func (p *Provider) Close() { p.transport.CloseIdleConnections() }

// Check proves the credentials, and sends nothing.
func (p *Provider) Check(ctx context.Context) error {
	_, err := p.account.token(ctx)
	return err
}

// Send implements push.Provider.
func (p *Provider) Send(ctx context.Context, m push.Message) (string, error) {
	// Inside the SDK, wrong credentials would pass for a network fault and be retried.
	token, err := p.account.token(ctx)
	if err != nil {
		return "", err
	}
	this := &attempt{token: token}
	id, err := p.client.Send(context.WithValue(ctx, attemptKey{}, this), build(m))
	if err == nil {
		return id, nil
	}

	// The SDK's classifiers don't see through a wrapped error.
	rejected := &push.Rejection{Answer: err.Error(), After: this.retryAfter}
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

// attempt passes through the SDK, in the context, to post.
type attempt struct {
	token *oauth2.Token
	// retryAfter is noted here because the SDK loses it if the context ends while it waits.
	retryAfter time.Duration
}

type attemptKey struct{}

func (p *Provider) post(request *http.Request) (*http.Response, error) {
	this := request.Context().Value(attemptKey{}).(*attempt)
	request = request.Clone(request.Context())
	this.token.SetAuthHeader(request)
	response, err := p.transport.RoundTrip(request)
	if err == nil {
		this.retryAfter = jobs.RetryAfter(response.Header)
	}
	return response, err
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(request *http.Request) (*http.Response, error) { return f(request) }

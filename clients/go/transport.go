package sessionhub

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

func originOf(u *url.URL) string {
	defaultPort := ":80"
	if u.Scheme == "https" {
		defaultPort = ":443"
	}
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
}

func parseOrigins(given []string) (origins []string, err error) {
	for _, text := range given {
		parsed, err := url.Parse(text)
		if err != nil || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
			return nil, fmt.Errorf("sessionhub: %q must be a URL that begins with http:// or https://", text)
		}
		origins = append(origins, originOf(parsed))
	}
	return origins, nil
}

// RoundTrip implements http.RoundTripper: it adds the token, and retries once
// after a refresh if the request's body can be read again. If the request needs
// a refresh that the server can't give, it returns that error and not a 401.
// A response that is still being read stops when the session ends.
func (c *Client) RoundTrip(request *http.Request) (*http.Response, error) {
	return c.roundTrip(request, false)
}

// outlasting is for the server's own routes. Some end the caller's session, which must not cut off their answer.
type outlasting struct{ client *Client }

func (o outlasting) RoundTrip(request *http.Request) (*http.Response, error) {
	return o.client.roundTrip(request, true)
}

func (c *Client) roundTrip(request *http.Request, outlast bool) (*http.Response, error) {
	if c.badOrigin != nil {
		if request.Body != nil {
			_ = request.Body.Close()
		}
		return nil, c.badOrigin
	}
	if !slices.Contains(c.origins, originOf(request.URL)) {
		return c.config.Transport.RoundTrip(request)
	}
	if !c.look().active {
		c.update(func() { c.active = true })
	}
	for retried := false; ; retried = true {
		sent, outage := c.current(request.Context())
		if outlast {
			sent.session = context.Background()
		}
		response, refusal, err := c.sendAs(sent, request)
		if refusal == nil || sent.held != nil && c.refused(sent.held.SessionID, refusal) {
			return response, err
		}
		expired := refusal.Code == "TOKEN_EXPIRED"
		renewable := expired && sent.held != nil && !retried
		if renewable && outage == nil {
			outage = c.refresh(request.Context(), sent.held)
		}
		if outage != nil && (expired || refusal.Code == "AUTH_REQUIRED") {
			_ = response.Body.Close()
			return nil, outage
		}
		now := c.look().held
		if !renewable || now == nil || now.SessionID != sent.held.SessionID || now.AccessToken == sent.held.AccessToken {
			return response, nil
		}
		if request.Body != nil && request.Body != http.NoBody {
			if request.GetBody == nil {
				return response, nil
			}
			request = request.Clone(request.Context())
			request.Body, err = request.GetBody()
		}
		if _ = response.Body.Close(); err != nil {
			return nil, err
		}
	}
}

// sendAs sends a request once, with the session's token if there is one.
func (c *Client) sendAs(sent view, request *http.Request) (*http.Response, *Refusal, error) {
	ctx, cancel := context.WithCancelCause(request.Context())
	request, detach := request.Clone(ctx), func() bool { return false }
	if sent.held != nil {
		detach = context.AfterFunc(sent.session, func() { cancel(context.Cause(sent.session)) })
		maps.Copy(request.Header, c.appHeader())
		request.Header.Set("Authorization", "Bearer "+sent.held.AccessToken)
	}
	release := func() {
		detach()
		cancel(nil)
	}
	response, err := c.config.Transport.RoundTrip(request)
	if err != nil {
		release()
		return nil, nil, err
	}

	var refusal *Refusal
	switch response.StatusCode {
	case http.StatusSwitchingProtocols:
		// The body is the connection, and must stay writable.
		detach()
		return response, nil, nil
	case http.StatusUnauthorized, http.StatusForbidden, http.StatusUpgradeRequired:
		refusal = readRefusal(response)
		detach()
	}
	response.Body = releasing{response.Body, release}
	return response, refusal, nil
}

type releasing struct {
	io.ReadCloser
	release func()
}

func (r releasing) Close() error {
	defer r.release()
	return r.ReadCloser.Close()
}

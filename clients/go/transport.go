package sessionhub

import (
	"context"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

func (c *Client) listed(target *url.URL) bool {
	return slices.ContainsFunc(append([]string{c.config.URL}, c.config.Origins...), func(origin string) bool {
		parsed, err := url.Parse(origin)
		return err == nil && parsed.Scheme == target.Scheme && strings.EqualFold(parsed.Host, target.Host)
	})
}

// RoundTrip implements http.RoundTripper: it adds the token, and retries once
// after a refresh if the request's body can be read again. A response that is
// still being read stops when the session ends.
func (c *Client) RoundTrip(request *http.Request) (*http.Response, error) {
	if !c.listed(request.URL) {
		return c.config.Transport.RoundTrip(request)
	}
	if !c.look().active {
		c.update(func() { c.active = true })
	}
	for retried := false; ; retried = true {
		sent := c.current(request.Context())
		if sent.held == nil {
			return c.config.Transport.RoundTrip(request)
		}
		response, refusal, err := c.sendAs(sent, request)
		if refusal == nil || c.refused(sent.held.SessionID, refusal) || refusal.Code != "TOKEN_EXPIRED" || retried {
			return response, err
		}
		_ = c.refresh(request.Context(), sent.held)
		now := c.look().held
		if now == nil || now.SessionID != sent.held.SessionID || now.AccessToken == sent.held.AccessToken {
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

func (c *Client) sendAs(sent view, request *http.Request) (*http.Response, *Refusal, error) {
	ctx, cancel := context.WithCancelCause(request.Context())
	detach := context.AfterFunc(sent.session, func() { cancel(context.Cause(sent.session)) })
	release := func() {
		detach()
		cancel(nil)
	}
	request = request.Clone(ctx)
	maps.Copy(request.Header, c.appHeader())
	request.Header.Set("Authorization", "Bearer "+sent.held.AccessToken)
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

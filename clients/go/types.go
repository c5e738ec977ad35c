// Package sessionhub is the Go client: Client keeps an end user signed in, and
// Admin calls the operator's routes. Package guard protects your own API.
package sessionhub

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"
)

// Refusal is the server's reason for ending access or refusing a request.
// Any other error means that there was no answer.
type Refusal struct {
	Code  string `json:"code"`
	Cause string `json:"cause,omitempty"`
	// Message is fit to show a person.
	Message    string    `json:"message"`
	Reason     string    `json:"reason,omitempty"`
	Until      time.Time `json:"until,omitzero"`
	RenewalURL string    `json:"renewal_url,omitempty"`
	MinVersion string    `json:"min_version,omitempty"`
	Field      string    `json:"field,omitempty"`

	// Status and RetryAfter are set where it came over HTTP.
	Status     int           `json:"-"`
	RetryAfter time.Duration `json:"-"`
}

func (r *Refusal) Error() string { return r.Message }

func (r *Refusal) ends() bool { return r.Code == "TOKEN_REVOKED" || r.Code == "ACCOUNT_DISABLED" }
func (r *Refusal) locks() bool {
	return r.Code == "SUBSCRIPTION_EXPIRED" || r.Code == "APP_UPDATE_REQUIRED"
}

// User is an account.
type User struct {
	ID          string              `json:"id"`
	Email       string              `json:"email"`
	ExternalID  string              `json:"external_id"`
	Name        string              `json:"name"`
	Status      string              `json:"status"`
	Roles       []string            `json:"roles"`
	Permissions map[string][]string `json:"permissions"`
	CreatedAt   time.Time           `json:"created_at"`
	LastLoginAt time.Time           `json:"last_login_at,omitzero"`
}

// Subscription is how a user's plan stands.
type Subscription struct {
	State       string    `json:"state"`
	Plan        string    `json:"plan"`
	TrialEnds   time.Time `json:"trial_ends,omitzero"`
	PlanExpires time.Time `json:"plan_expires,omitzero"`
	Renews      bool      `json:"renews"`
	RenewalURL  string    `json:"renewal_url"`
}

// Tokens is the answer to a sign-in.
type Tokens struct {
	AccessToken  string   `json:"access_token"`
	RefreshToken string   `json:"refresh_token"`
	SessionID    string   `json:"session_id"`
	ExpiresIn    int64    `json:"expires_in"`
	User         User     `json:"user"`
	Locked       *Refusal `json:"locked,omitempty"`
}

// whole is false for what a proxy or a captive portal answers with a 200.
func (t *Tokens) whole() bool {
	return t.AccessToken != "" && t.RefreshToken != "" && t.SessionID != "" && t.ExpiresIn > 0
}

var errNoTokens = errors.New("the answer holds no tokens")

const maxRefusalBytes = 64 << 10

type object = map[string]any

// exchange sends JSON to a route under /api/v1, and reads JSON into out, if that is not nil.
func exchange(ctx context.Context, transport http.RoundTripper, base, method, path string, header http.Header, in, out any) error {
	var body []byte
	if in != nil {
		var err error
		if body, err = json.Marshal(in); err != nil {
			return err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, base+"/api/v1"+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header = header
	header.Set("Content-Type", "application/json")
	response, err := transport.RoundTrip(request)
	if err != nil {
		return fmt.Errorf("reach %s: %w", base, err)
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusMultipleChoices {
		return readRefusal(response)
	}
	if out == nil || response.ContentLength == 0 {
		return nil
	}
	return json.NewDecoder(response.Body).Decode(out)
}

// readRefusal leaves the body for the caller to read too.
func readRefusal(response *http.Response) *Refusal {
	start, _ := io.ReadAll(io.LimitReader(response.Body, maxRefusalBytes))
	response.Body = readCloser{io.MultiReader(bytes.NewReader(start), response.Body), response.Body}
	refusal := &Refusal{}
	if json.Unmarshal(start, refusal) != nil || refusal.Code == "" {
		refusal = &Refusal{Code: "UNAVAILABLE", Message: fmt.Sprintf("The server answered %d.", response.StatusCode)}
	}
	seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
	refusal.Status, refusal.RetryAfter = response.StatusCode, time.Duration(seconds)*time.Second
	return refusal
}

type readCloser struct {
	io.Reader
	io.Closer
}

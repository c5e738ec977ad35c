package oauth

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/sessionhub/sessionhub/auth"
)

// Providers are the configured providers, by name.
type Providers struct{ byName map[string]*provider }

type providerConfig struct {
	Label        string   `json:"label"`
	ClientID     string   `json:"client_id"`
	ClientSecret string   `json:"client_secret"`
	Scopes       []string `json:"scopes"`
	// Either an OpenID Connect issuer, or the three URLs of plain OAuth 2.
	Issuer      string `json:"issuer"`
	AuthURL     string `json:"auth_url"`
	TokenURL    string `json:"token_url"`
	UserinfoURL string `json:"userinfo_url"`
	// SubjectField names the user's lasting id in the answer of UserinfoURL.
	SubjectField string `json:"subject_field"`
	// EmailsURL lists addresses as GitHub does.
	EmailsURL string `json:"emails_url"`
}

type provider struct {
	name string
	providerConfig
	discovered atomic.Pointer[oidc.Provider]
}

func preset(name string) providerConfig {
	switch name {
	case "google":
		return providerConfig{Label: "Google", Issuer: "https://accounts.google.com"}
	case "github":
		return providerConfig{ //nolint:gosec // Addresses, not credentials.
			Label: "GitHub", Scopes: []string{"user:email"}, SubjectField: "id",
			AuthURL: "https://github.com/login/oauth/authorize", TokenURL: "https://github.com/login/oauth/access_token",
			UserinfoURL: "https://api.github.com/user", EmailsURL: "https://api.github.com/user/emails",
		}
	case "lichess":
		return providerConfig{ //nolint:gosec // Addresses, not credentials.
			Label: "Lichess", SubjectField: "id",
			AuthURL: "https://lichess.org/oauth", TokenURL: "https://lichess.org/api/token", UserinfoURL: "https://lichess.org/api/account",
		}
	default:
		return providerConfig{Label: name, SubjectField: "sub"}
	}
}

var providerName = regexp.MustCompile(`^[a-z0-9_-]{1,40}$`)

// ParseProviders reads a JSON object from names to providers. Empty text is none.
func ParseProviders(text string) (Providers, error) {
	var given map[string]json.RawMessage
	if json.Unmarshal([]byte(cmp.Or(text, "{}")), &given) != nil {
		return Providers{}, errors.New(`must be a JSON object such as {"google": {"client_id": "…", "client_secret": "…"}}`)
	}
	providers := Providers{byName: map[string]*provider{}}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		p := &provider{name: name, providerConfig: preset(name)}
		decoder := json.NewDecoder(bytes.NewReader(given[name]))
		decoder.DisallowUnknownFields()
		if err := cmp.Or(decoder.Decode(&p.providerConfig), p.check()); err != nil {
			return Providers{}, fmt.Errorf("has a bad provider %q: %w", name, err)
		}
		providers.byName[name] = p
	}
	return providers, nil
}

func (p *provider) check() error {
	addresses := []string{p.Issuer}
	if p.Issuer == "" {
		addresses = []string{p.AuthURL, p.TokenURL, p.UserinfoURL}
	}
	for _, address := range addresses {
		if parsed, err := url.Parse(address); err != nil || parsed.Host == "" {
			return errors.New("it needs the URL issuer, or the URLs auth_url, token_url and userinfo_url")
		}
	}
	switch {
	case !providerName.MatchString(p.name):
		return errors.New("its name may hold only a-z, 0-9, - and _")
	case p.ClientID == "":
		return errors.New("it needs a client_id")
	}
	return nil
}

// client runs discovery at first use, so that a provider's outage doesn't stop a node's start.
func (p *provider) client(ctx context.Context, callback string) (*oauth2.Config, error) {
	config := &oauth2.Config{
		ClientID: p.ClientID, ClientSecret: p.ClientSecret, Scopes: p.Scopes, RedirectURL: callback,
		Endpoint: oauth2.Endpoint{AuthURL: p.AuthURL, TokenURL: p.TokenURL},
	}
	if p.Issuer != "" {
		if p.discovered.Load() == nil {
			discovered, err := oidc.NewProvider(ctx, p.Issuer)
			if err != nil {
				return nil, err
			}
			p.discovered.Store(discovered)
		}
		config.Endpoint = p.discovered.Load().Endpoint()
		if config.Scopes == nil {
			config.Scopes = []string{oidc.ScopeOpenID, "email", "profile"}
		}
	}
	if p.ClientSecret == "" {
		config.Endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	return config, nil
}

// identify trades the provider's code for who the person is.
func (p *provider) identify(ctx context.Context, config *oauth2.Config, code string, f *flow) (auth.Identity, error) {
	token, err := config.Exchange(ctx, code, oauth2.VerifierOption(f.Verifier))
	if err != nil {
		return auth.Identity{}, err
	}
	identity := auth.Identity{Provider: p.name}
	var profile map[string]any
	if p.Issuer != "" {
		raw, _ := token.Extra("id_token").(string)
		id, err := p.discovered.Load().Verifier(&oidc.Config{ClientID: p.ClientID}).Verify(ctx, raw)
		if err != nil {
			return identity, err
		}
		if id.Nonce != f.Nonce {
			return identity, errors.New("the ID token has another sign-in's nonce")
		}
		identity.Subject, err = id.Subject, id.Claims(&profile)
		if err != nil {
			return identity, err
		}
	} else {
		if err := fetch(ctx, token, p.UserinfoURL, &profile); err != nil {
			return identity, err
		}
		identity.Subject = text(profile[p.SubjectField])
	}

	identity.Name = cmp.Or(text(profile["name"]), text(profile["username"]), text(profile["login"]))
	if text(profile["email_verified"]) == "true" {
		identity.Email = text(profile["email"])
	}
	var emails []struct {
		Email             string
		Primary, Verified bool
	}
	// The person may have withheld their addresses, and still gets in.
	if p.EmailsURL != "" && fetch(ctx, token, p.EmailsURL, &emails) == nil {
		for _, email := range emails {
			if email.Primary && email.Verified {
				identity.Email = email.Email
			}
		}
	}
	return identity, nil
}

func text(value any) string {
	switch value.(type) {
	case string, json.Number, bool:
		return strings.TrimSpace(fmt.Sprint(value))
	default:
		return ""
	}
}

func fetch(ctx context.Context, token *oauth2.Token, address string, into any) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return err
	}
	token.SetAuthHeader(request)
	request.Header.Set("Accept", "application/json")
	response, err := outbound.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answered %d", address, response.StatusCode)
	}
	decoder := json.NewDecoder(io.LimitReader(response.Body, 1<<20))
	// A numeric id must not pass through a float.
	decoder.UseNumber()
	return decoder.Decode(into)
}

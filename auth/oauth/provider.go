package oauth

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"sync/atomic"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// Providers are the configured providers, by name.
type Providers struct{ byName map[string]*provider }

type providerConfig struct {
	Label        string   `json:"label"`
	ClientID     string   `json:"client_id"`
	ClientSecret string   `json:"client_secret"`
	Scopes       []string `json:"scopes"`
	// SubjectField names the user's lasting id in the answer of UserinfoURL.
	SubjectField string `json:"subject_field"`
	addresses
}

// addresses are either an OpenID Connect issuer, or the three URLs of plain OAuth 2.
type addresses struct {
	Issuer      string `json:"issuer"`
	AuthURL     string `json:"auth_url"`
	TokenURL    string `json:"token_url"`
	UserinfoURL string `json:"userinfo_url"`
	// EmailsURL lists addresses as GitHub does.
	EmailsURL string `json:"emails_url"`
}

type provider struct {
	name string
	providerConfig
	discovered atomic.Pointer[oidc.Provider]
}

//nolint:gosec // Addresses, not credentials.
var presets = map[string]providerConfig{
	"google": {Label: "Google", addresses: addresses{Issuer: "https://accounts.google.com"}},
	"github": {Label: "GitHub", Scopes: []string{"user:email"}, SubjectField: "id", addresses: addresses{
		AuthURL: "https://github.com/login/oauth/authorize", TokenURL: "https://github.com/login/oauth/access_token",
		UserinfoURL: "https://api.github.com/user", EmailsURL: "https://api.github.com/user/emails?per_page=100",
	}},
	"lichess": {Label: "Lichess", SubjectField: "id", addresses: addresses{
		AuthURL: "https://lichess.org/oauth", TokenURL: "https://lichess.org/api/token", UserinfoURL: "https://lichess.org/api/account",
	}},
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
		p := &provider{name: name}
		if err := cmp.Or(p.read(given[name]), p.check()); err != nil {
			return Providers{}, fmt.Errorf("has a bad provider %q: %w", name, err)
		}
		providers.byName[name] = p
	}
	return providers, nil
}

// read fills in a preset. Its addresses count only all together: mixed with
// an operator's own, they would send one server's tokens to another.
func (p *provider) read(given json.RawMessage) error {
	decoder := json.NewDecoder(bytes.NewReader(given))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&p.providerConfig)
	defaults := presets[p.name]
	p.Label, p.SubjectField = cmp.Or(p.Label, defaults.Label, p.name), cmp.Or(p.SubjectField, defaults.SubjectField, "sub")
	if p.addresses == (addresses{}) {
		p.addresses = defaults.addresses
	}
	switch {
	case p.Issuer == "" && p.Scopes == nil:
		p.Scopes = defaults.Scopes
	case p.Issuer != "" && p.Scopes == nil:
		p.Scopes = []string{oidc.ScopeOpenID, "email", "profile"}
	case p.Issuer != "" && !slices.Contains(p.Scopes, oidc.ScopeOpenID):
		p.Scopes = append(p.Scopes, oidc.ScopeOpenID)
	}
	return err
}

func (p *provider) check() error {
	needed := []string{p.Issuer}
	if p.Issuer == "" {
		needed = []string{p.AuthURL, p.TokenURL, p.UserinfoURL}
	}
	if p.EmailsURL != "" {
		needed = append(needed, p.EmailsURL)
	}
	for _, address := range needed {
		if parsed, err := url.Parse(address); err != nil || parsed.Host == "" || parsed.Scheme != "https" && parsed.Scheme != "http" {
			return errors.New("it needs an issuer, or auth_url, token_url and userinfo_url, and every URL must be http or https")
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
	}
	if p.ClientSecret == "" {
		config.Endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	return config, nil
}

package fcm

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	keys "github.com/golang-jwt/jwt/v5"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/jwt"

	"github.com/sessionhub/sessionhub/push"
)

// account trades a service account's key for access tokens. The library's own
// cache heeds no context: with Google hanging, every worker would wait out a
// timeout in turn, and so would the node's shutdown.
type account struct {
	projectID string
	config    jwt.Config
	transport http.RoundTripper
	// current holds the token, unless a caller has taken it to check or renew it.
	current chan *oauth2.Token
}

func readAccount(text []byte, transport http.RoundTripper) (*account, error) {
	var file struct {
		ProjectID    string `json:"project_id"`
		ClientEmail  string `json:"client_email"`
		PrivateKey   string `json:"private_key"`
		PrivateKeyID string `json:"private_key_id"`
		TokenURI     string `json:"token_uri"`
	}
	if json.Unmarshal(text, &file) != nil || file.ProjectID == "" || file.ClientEmail == "" {
		return nil, errors.New("must be a service account's JSON file, with project_id, client_email and private_key (not google-services.json)")
	}
	if _, err := keys.ParseRSAPrivateKeyFromPEM([]byte(file.PrivateKey)); err != nil {
		return nil, fmt.Errorf("holds no usable private_key: %w", err)
	}
	a := &account{projectID: file.ProjectID, transport: transport, current: make(chan *oauth2.Token, 1), config: jwt.Config{
		Email: file.ClientEmail, PrivateKey: []byte(file.PrivateKey), PrivateKeyID: file.PrivateKeyID,
		TokenURL: cmp.Or(file.TokenURI, "https://oauth2.googleapis.com/token"),
		Scopes:   []string{"https://www.googleapis.com/auth/firebase.messaging"},
	}}
	a.current <- nil
	return a, nil
}

func (a *account) token(ctx context.Context) (token *oauth2.Token, err error) {
	select {
	case token = <-a.current:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if !token.Valid() {
		token, err = a.fetch(ctx)
	}
	a.current <- token
	return token, err
}

func (a *account) fetch(ctx context.Context) (*oauth2.Token, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	client := &http.Client{Transport: roundTripper(func(request *http.Request) (*http.Response, error) {
		return a.transport.RoundTrip(request.WithContext(ctx))
	})}
	token, err := a.config.TokenSource(context.WithValue(ctx, oauth2.HTTPClient, client)).Token()
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		if status := refused.Response.StatusCode; status != http.StatusTooManyRequests && status < http.StatusInternalServerError {
			return nil, &push.Rejection{Answer: fmt.Sprintf("Google refused the service account: %d %s", status, refused.Body), Credentials: true}
		}
	}
	return token, err
}

package oauth

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/sessionhub/sessionhub/auth"
)

// errWithheld is an answer that asking again would not change. An account
// takes its email only when it is created, so any other failure to read the
// email fails the sign-in.
var errWithheld = errors.New("the provider withholds it")

type profile map[string]any

func (p profile) text(field string) string {
	switch value := p[field].(type) {
	case string, json.Number, bool:
		return strings.TrimSpace(fmt.Sprint(value))
	default:
		return ""
	}
}

// identify trades the provider's code for who the person is.
func (p *provider) identify(ctx context.Context, config *oauth2.Config, code string, f *flow) (auth.Identity, error) {
	identity := auth.Identity{Provider: p.name}
	token, err := config.Exchange(ctx, code, oauth2.VerifierOption(f.Verifier))
	if err != nil {
		return identity, err
	}
	var person profile
	if p.Issuer != "" {
		identity.Subject, person, err = p.readOpenID(ctx, token, f.Nonce)
	} else {
		err = fetch(ctx, token, p.UserinfoURL, &person)
		identity.Subject = person.text(p.SubjectField)
	}
	if err != nil {
		return identity, err
	}

	identity.Name = cmp.Or(person.text("name"), person.text("preferred_username"), person.text("username"), person.text("login"))
	if person.text("email_verified") == "true" {
		identity.Email = person.text("email")
	} else if p.EmailsURL != "" {
		identity.Email, err = p.primaryEmail(ctx, token)
	}
	return identity, err
}

func (p *provider) readOpenID(ctx context.Context, token *oauth2.Token, nonce string) (subject string, person profile, err error) {
	issuer := p.discovered.Load()
	raw, _ := token.Extra("id_token").(string)
	id, err := issuer.Verifier(&oidc.Config{ClientID: p.ClientID}).Verify(ctx, raw)
	if err != nil {
		return "", nil, err
	}
	if id.Nonce != nonce {
		return "", nil, errors.New("the ID token has another sign-in's nonce")
	}
	if err := id.Claims(&person); err != nil || person["email_verified"] != nil || issuer.UserInfoEndpoint() == "" {
		return id.Subject, person, err
	}

	// The standard lets an ID token name only the subject, and keep the rest here.
	var more profile
	if err := fetch(ctx, token, issuer.UserInfoEndpoint(), &more); err != nil && !errors.Is(err, errWithheld) {
		return "", nil, err
	}
	if more["sub"] == id.Subject {
		delete(person, "email")
		maps.Copy(person, more)
	}
	return id.Subject, person, nil
}

func (p *provider) primaryEmail(ctx context.Context, token *oauth2.Token) (string, error) {
	var emails []struct {
		Email             string
		Primary, Verified bool
	}
	if err := fetch(ctx, token, p.EmailsURL, &emails); err != nil && !errors.Is(err, errWithheld) {
		return "", err
	}
	for _, email := range emails {
		if email.Primary && email.Verified {
			return email.Email, nil
		}
	}
	return "", nil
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
	switch status := response.StatusCode; {
	case status == http.StatusTooManyRequests, status >= http.StatusInternalServerError:
		return fmt.Errorf("%s answered %d", address, status)
	case status != http.StatusOK:
		return fmt.Errorf("%s answered %d: %w", address, status, errWithheld)
	case strings.HasPrefix(response.Header.Get("Content-Type"), "application/jwt"):
		return fmt.Errorf("%s answered with a JWT in place of JSON: %w", address, errWithheld)
	}
	decoder := json.NewDecoder(io.LimitReader(response.Body, 1<<20))
	// A numeric id must not pass through a float.
	decoder.UseNumber()
	return decoder.Decode(into)
}

//go:build unix

package e2e

import (
	"context"
	"errors"
	"strings"
	"time"

	sessionhub "github.com/sessionhub/sessionhub/clients/go"
	"github.com/sessionhub/sessionhub/internal/refusal"
	"github.com/sessionhub/sessionhub/internal/secret"
)

// revocationCall is a way to end a token's access. Its path names {user} or {session}.
type revocationCall struct {
	method, path string
	body         obj
}

var (
	byBan = revocationCall{"POST", "/admin/users/{user}/ban", obj{}}
	// byNewRights ends a token and its streams, but not its session.
	byNewRights = revocationCall{"PUT", "/admin/users/{user}/permissions", obj{"roles": []string{"a"}, "mode": "refresh"}}

	sessionEndingCalls = []revocationCall{
		byBan,
		{"PUT", "/admin/users/{user}/permissions", obj{"roles": []string{"a"}}},
		{"POST", "/admin/users/{user}/logout", obj{}},
		{"POST", "/admin/sessions/{session}/revoke", obj{}},
	}
)

// targetUser is signed in to be revoked, and is then owed word of it.
type targetUser struct {
	sessionhub.Tokens
	owed []owedDelivery
	// usedBackend says that a guard may remember having accepted the token.
	usedBackend bool
}

// signUp returns nil if the run has ended.
func (c *chaosCaller) signUp() *targetUser {
	tokens, ok := c.mint(obj{"external_id": secret.ID()})
	if !ok {
		return nil
	}
	return &targetUser{Tokens: tokens, owed: []owedDelivery{{signUpWebhooks, tokens.User.ID}, {revocationWebhooks, tokens.User.ID}}}
}

func (c *chaosCaller) useAndRevoke(user *targetUser) {
	c.wander()
	way := sessionEndingCalls[c.random.IntN(len(sessionEndingCalls))]
	backend := c.random.IntN(len(c.backends))
	switch c.random.IntN(10) {
	case 0:
		c.addSocket(user)
	case 1:
		c.addPushToken(user)
	case 2:
		c.refresh(&user.Tokens)
	case 3:
		c.addStream(user, c.backends[backend])
	case 4:
		c.addStream(user, c.backends[backend])
		way = byNewRights
	case 5:
		// The guard now has the token in its cache.
		c.checkToken(chaosNodes+backend, user.AccessToken)
		user.usedBackend = true
	}
	c.revoke(user, way)
}

func signedInClient(node string, tokens sessionhub.Tokens) *sessionhub.Client {
	client := sessionhub.New(sessionhub.Config{URL: node, Transport: httpClient.Transport})
	return must(client, client.SignInWith(context.Background(), func(string) (sessionhub.Tokens, error) { return tokens, nil }))
}

// addSocket returns a context that ends when the socket's client is signed out.
func (c *chaosCaller) addSocket(user *targetUser) context.Context {
	client, id := signedInClient(c.nodes[c.random.IntN(chaosNodes)], user.Tokens), user.User.ID
	signedIn := client.Context()
	user.owed = append(user.owed, owedDelivery{socketLogouts, id})
	c.goroutines.Go(func() {
		defer client.Close()
		select {
		case <-signedIn.Done():
			c.deliveries.record(socketLogouts, id)
		case <-c.ctx.Done():
		}
	})
	return signedIn
}

func (c *chaosCaller) addPushToken(user *targetUser) {
	token := secret.ID()
	registered := c.call("PUT", "/me/device", user.AccessToken, obj{"push_provider": "fcm", "push_token": token}, nil)
	if registered {
		user.owed = append(user.owed, owedDelivery{pushMessages, token})
	}
}

func (c *chaosCaller) addStream(user *targetUser, backend chaosBackend) {
	stream, subject := backend.openStream(c.ctx, user.AccessToken), user.User.ID+" at "+backend.name()
	if stream == nil {
		return
	}
	user.owed, user.usedBackend = append(user.owed, owedDelivery{endedStreams, subject}), true
	context.AfterFunc(stream, func() {
		if _, byGuard := errors.AsType[*sessionhub.Refusal](context.Cause(stream)); byGuard {
			c.deliveries.record(endedStreams, subject)
		}
	})
}

// revoke makes the call, and at once tries the token on the nodes and the backends.
func (c *chaosCaller) revoke(user *targetUser, way revocationCall) {
	began, path := time.Now(), strings.NewReplacer("{user}", user.User.ID, "{session}", user.SessionID).Replace(way.path)
	returned := c.call(way.method, path, adminKey, way.body, nil)
	if returned {
		c.checkRevoked(user, began)
	}
}

// checkRevoked follows a revocation that has just returned.
func (c *chaosCaller) checkRevoked(user *targetUser, began time.Time) {
	checked := c.history.recordRevocation(user.owed)
	// No worker waits for these, so that a frozen node answers them when it wakes.
	for place := range c.places() {
		// The Node guard passes a token that it has never seen on to a node, and the nodes are asked anyway.
		if place == jsPlace && !user.usedBackend {
			continue
		}
		c.run(func() {
			check, cause := c.checkToken(place, user.AccessToken)
			c.history.recordCheck(check)
			// A token that has expired would be refused without the revocation too.
			if place < chaosNodes && check.status/100 == 4 && cause != refusal.Expired {
				checked()
			}
		})
	}
	c.revocations.Add(1)
	c.mu.Lock()
	defer c.mu.Unlock()
	if began.After(c.newestRevocation) {
		c.newestRevocation = began
	}
}

// actAsBystander is a user whom nobody revokes. One session holds a socket; another refreshes, is checked, and holds streams.
func (c *chaosCaller) actAsBystander(node string) {
	held, ok := c.mint(obj{"external_id": secret.ID()})
	if !ok {
		return
	}
	client := signedInClient(node, held)
	defer client.Close()
	used, ok := c.mint(obj{"user_id": held.User.ID})
	streams := make([]context.Context, len(c.backends))
	ticker := time.NewTicker(200 * time.Millisecond)
	defer ticker.Stop()
	for ; ok && !c.ending.Load(); <-ticker.C {
		check, cause := c.checkToken(c.random.IntN(c.places()), used.AccessToken)
		if check.status/100 == 4 && !c.asksForNewKey(cause) {
			c.history.violate("%s refused a bystander with %d %s", check.place(), check.status, cause)
		}
		for i, backend := range c.backends {
			streams[i] = c.keepStreamOpen(streams[i], backend, used.AccessToken)
		}
		c.wander()
		ok = c.refresh(&used)
	}
	if state := client.State(); state.Status != sessionhub.SignedIn {
		c.history.violate("a bystander was signed out: %v", state.Refusal)
	}
}

// keepStreamOpen opens a bystander's stream if there is none. Only the retirement of a signing key may have ended one.
func (c *chaosCaller) keepStreamOpen(stream context.Context, backend chaosBackend, token string) context.Context {
	if stream == nil {
		return backend.openStream(c.ctx, token)
	}
	refused, byGuard := errors.AsType[*sessionhub.Refusal](context.Cause(stream))
	if !byGuard {
		return stream
	}
	if refused.Cause != "outdated" || c.keyRetirements.Load() == 0 {
		c.history.violate("%s ended a bystander's stream: %v", backend.name(), refused)
	}
	return nil
}

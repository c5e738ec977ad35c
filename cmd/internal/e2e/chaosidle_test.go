//go:build unix

package e2e

import (
	"context"
	"errors"
	"math/rand/v2"
	"testing"
	"time"

	sessionhub "github.com/sessionhub/sessionhub/clients/go"
	"github.com/sessionhub/sessionhub/internal/secret"
)

// These tests cover the two ways in which a session ends although nothing reads its row:
// its socket is held past its token's expiry, or its whole epoch ends.

const (
	heldAccessTTL = 4 * time.Second
	usersPerEpoch = 8
)

func scenariosOfIdleSessions() []scenario {
	return []scenario{
		frozenUntilDropped, rollingRestart, droppedNodeRegainsSlowRedis,
		together(databaseCut, redisCut), together(nodeKilled, redisKilled), together(postgresStopped, redisSilent),
	}
}

func TestChaosHeldSockets(t *testing.T) {
	onlyInLongChaos(t)
	inBothStaleModes(t, func(c *chaosCluster) {
		c.flags = append(c.flags, "--access-ttl="+heldAccessTTL.String())
		c.start(loadLevel{traffic: (*chaosCaller).revokeAfterExpiry, workers: 64, usualRate: 10, overlapRate: 10})
		c.playShuffled(scenariosOfIdleSessions()...)
		c.check()
	})
}

// revokeAfterExpiry leaves a device idle until its token has expired, and then ends its session.
func (c *chaosCaller) revokeAfterExpiry() {
	user := c.signUp()
	if user == nil {
		return
	}
	signedIn := c.addSocket(user)
	select {
	case <-time.After(heldAccessTTL + time.Second + rand.N(heldAccessTTL)):
		c.revoke(user, sessionEndingCalls[c.random.IntN(len(sessionEndingCalls))])
	case <-signedIn.Done():
		if c.ctx.Err() == nil {
			c.history.violate("an idle device was signed out: %v", context.Cause(signedIn))
		}
	}
}

func TestChaosLogoutOfEveryone(t *testing.T) {
	onlyInLongChaos(t)
	inBothStaleModes(t, func(c *chaosCluster) {
		c.start(loadLevel{traffic: (*chaosCaller).fillAndEndEpoch, endsEveryone: true, workers: 1, usualRate: 4, overlapRate: 4})
		c.playShuffled(scenariosOfIdleSessions()...)
		c.check()
	})
}

// fillAndEndEpoch signs users in, logs everyone out, and at once tries their access tokens and their refresh tokens.
func (c *chaosCaller) fillAndEndEpoch() {
	users := make([]*targetUser, usersPerEpoch)
	for i := range users {
		user := c.signUp()
		if user == nil {
			return
		}
		// The webhook of this event lists no users.
		users[i], user.owed = user, []owedDelivery{{signUpWebhooks, user.User.ID}}
		switch i % 4 {
		case 0:
			c.addSocket(user)
		case 1:
			c.addPushToken(user)
		case 2:
			c.addStream(user, c.backends[c.random.IntN(len(c.backends))])
		}
	}
	began := time.Now()
	returned := c.call("POST", "/admin/logout-all", adminKey, obj{}, nil)
	if !returned {
		return
	}
	for _, user := range users {
		c.checkRevoked(user, began)
	}
	for _, user := range users {
		err := c.retry("POST", "/auth/refresh", "", obj{"refresh_token": user.RefreshToken, "attempt_id": secret.ID()}, &obj{})
		refused, isRefusal := errors.AsType[*sessionhub.Refusal](err)
		if c.ctx.Err() == nil && (!isRefusal || refused.Code != "TOKEN_REVOKED") {
			c.history.violate("a refresh after the logout of everyone got the error %v", err)
		}
	}
}

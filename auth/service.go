// Package auth holds the rules of accounts, sessions and subscriptions. It
// knows neither HTTP nor SQL.
package auth

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/gate"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/password"
	"github.com/sessionhub/sessionhub/internal/plan"
	"github.com/sessionhub/sessionhub/internal/secret"
	"github.com/sessionhub/sessionhub/internal/store"
)

// Config is the part of the settings that the rules depend on.
type Config struct {
	Secret secret.Key
	// BaseURL starts every link in a mail.
	BaseURL    string
	AdminKey   string
	AdminEmail string
	SignupOpen bool

	AccessTTL, RefreshGrace        time.Duration
	Idle, Absolute                 time.Duration
	RememberIdle, RememberAbsolute time.Duration
	MaxSessions                    int

	TrialPeriod, ExpirationWarning time.Duration
	// KeyRotation and AuditRetention are off when zero.
	KeyRotation, AuditRetention time.Duration
}

// Relay carries commits to every node.
type Relay interface {
	// Announce applies a committed event here, and sends it to the other nodes.
	Announce(e *event.Event)
	// Await returns once a commit is in force everywhere. It reports whether
	// every member said so before its lease ran out.
	Await(commit store.Commit) (confirmed bool)
	// Fresh returns nil if the node's gate may answer.
	Fresh(ctx context.Context) error
}

// Hooks let other parts queue work in the transaction of a change.
type Hooks struct {
	SignedUp func(tx *store.Tx, entry *store.Entry, user *store.User)
	Deleting func(tx *store.Tx, user *store.User) error
}

// Parts are what a Service is built from.
type Parts struct {
	Store *store.Store
	Gate  *gate.Gate
	Relay Relay
	Clock instant.Clock
	Log   *slog.Logger
}

// Service applies the rules. It is safe for concurrent use.
type Service struct {
	// Hooks must be set before the first call.
	Hooks Hooks

	config Config
	store  *store.Store
	gate   *gate.Gate
	plans  *plan.Policy
	relay  Relay
	now    instant.Clock
	log    *slog.Logger

	hasher      *password.Hasher
	refresh     refreshKeys
	privateKeys sync.Map // key id to *ecdsa.PrivateKey
	apiKeys     *otter.Cache[string, cachedAPIKey]
	activity    activity
	groups      groups
}

// New returns a Service. Call EnsureSigningKey before it mints a token.
func New(config Config, parts Parts) *Service {
	return &Service{
		config: config, store: parts.Store, gate: parts.Gate, plans: &parts.Gate.Policy().Plans,
		relay: parts.Relay, now: parts.Clock, log: parts.Log,
		hasher:   password.NewHasher(),
		refresh:  newRefreshKeys(config.Secret),
		apiKeys:  otter.Must(&otter.Options[string, cachedAPIKey]{MaximumSize: 1000}),
		activity: newActivity(min(config.Idle, config.RememberIdle)),
		groups:   groups{turn: make(chan struct{}, 1)},
	}
}

// Now tells the node's time.
func (s *Service) Now() instant.Time { return s.now() }

// Policy returns the settings that checks depend on.
func (s *Service) Policy() *gate.Policy { return s.gate.Policy() }

// SignupOpen reports whether anyone may create an account.
func (s *Service) SignupOpen() bool { return s.config.SignupOpen }

// Check decides on an access token, without I/O while the node holds its
// lease. A token that passes counts as use of its session.
func (s *Service) Check(ctx context.Context, token string, demand *gate.Demand) (gate.Access, error) {
	if token != "" {
		if err := s.relay.Fresh(ctx); err != nil {
			return gate.Access{}, err
		}
	}
	now := s.now()
	access, refused := s.gate.Check(token, now, demand)
	if refused != nil {
		return gate.Access{}, refused
	}
	s.activity.note(access.Claims, now)
	return access, nil
}

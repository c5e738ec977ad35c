package sessionhub

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"runtime"
	"strings"
	"sync"
	"time"
)

// Status is the kind of a State.
type Status string

// The statuses.
const (
	// Loading means that the storage can't be read yet.
	Loading   Status = "loading"
	SignedOut Status = "signed_out"
	SignedIn  Status = "signed_in"
	// Locked means that the subscription has expired or the app is too old. The tokens are kept.
	Locked Status = "locked"
)

// State is how a Client stands.
type State struct {
	Status    Status
	User      User
	SessionID string
	Connected bool
	// Refusal says why it is signed out or locked; nil after the user's own sign-out.
	Refusal *Refusal
	// Subscription is the last change that the socket brought, if any.
	Subscription *Subscription
	// Pending is a logout that will come at PendingAt.
	Pending   *Refusal
	PendingAt time.Time
}

// Config is what a Client is built from. Only URL is required.
type Config struct {
	URL string
	// Origins are your own APIs. Tokens go to these and to URL, nowhere else.
	Origins []string
	// Storage is memory when nil.
	Storage                          Storage
	Platform, AppVersion, DeviceName string
	// NoSocket does without the socket: a logout is then met at the next request.
	NoSocket bool

	// OnChange hears of each new state, and OnSignedOut of each session that
	// ends. They are called in order, from one goroutine, and must not call Close.
	OnChange    func(State)
	OnSignedOut func(*Refusal)
	OnNotify    func(json.RawMessage)

	Transport http.RoundTripper
	Now       func() time.Time
}

// ErrSignedOut is the cause of a session's context after the user's own sign-out.
var ErrSignedOut = errors.New("signed out")

// Client keeps one user signed in, and signs them out when the server says so.
// It is safe for concurrent use.
type Client struct {
	config  Config
	life    context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup
	// origins get the token. If one of them is no URL, every request fails with badOrigin.
	origins   []string
	badOrigin error
	// turn lets refreshes and logouts reach the server one at a time. Its holder owns setback.
	turn    chan struct{}
	setback setback

	mu sync.Mutex
	// saved is nil until the storage has been read.
	saved *saved
	// leaving is a Logout that came before that.
	leaving bool
	// unsaved is set while the storage is behind.
	unsaved bool
	// news holds the parts of the state that are not saved.
	news   State
	active bool
	// resumes counts calls to Resume.
	resumes     int
	session     context.Context
	stopSession context.CancelCauseFunc
	callbacks   []func()
	// changed is closed, and replaced, at every change.
	changed chan struct{}
}

// New restores the saved session, if any, and keeps it up until Close.
func New(config Config) *Client {
	config.URL, config.Platform = strings.TrimRight(config.URL, "/"), cmp.Or(config.Platform, runtime.GOOS)
	if config.Transport == nil {
		config.Transport = http.DefaultTransport
	}
	if config.Now == nil {
		config.Now = time.Now
	}
	c := &Client{config: config, turn: make(chan struct{}, 1), changed: make(chan struct{})}
	c.origins, c.badOrigin = parseOrigins(append([]string{config.URL}, config.Origins...))
	c.life, c.stop = context.WithCancel(context.Background())
	c.session, c.stopSession = context.WithCancelCause(c.life)
	_ = c.edit(func(*saved) {}) // If this fails, the state is Loading and tend tries again.
	c.workers.Go(c.tend)
	c.workers.Go(c.callBack)
	if !config.NoSocket {
		c.workers.Go(c.holdSocket)
	}
	return c
}

// Close stops the client, and leaves the user signed in.
func (c *Client) Close() {
	c.stop()
	c.workers.Wait()
}

// State returns the present state.
func (c *Client) State() State {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.state()
}

func (c *Client) state() State {
	state := c.news
	switch {
	case c.saved == nil:
		return State{Status: Loading}
	case c.saved.Session == nil:
		return State{Status: SignedOut, Refusal: state.Refusal}
	case c.saved.Session.Locked != nil:
		state = State{Status: Locked, Refusal: c.saved.Session.Locked}
	default:
		state.Status, state.Refusal = SignedIn, nil
	}
	state.User, state.SessionID = c.saved.Session.User, c.saved.Session.SessionID
	return state
}

// Context returns a context that ends when the present session ends or is
// locked, with the *Refusal as its cause. Give it to your own streams.
func (c *Client) Context() context.Context {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.session
}

// Resume checks again now. Call it after a sleep, or when the network returns.
func (c *Client) Resume() { c.update(func() { c.resumes++ }) }

// SignUp creates an account and signs in.
func (c *Client) SignUp(ctx context.Context, email, password string) error {
	return c.signInAt(ctx, "/auth/signup", object{"email": email, "password": password})
}

// Login signs in. Remember asks for the longer timeouts.
func (c *Client) Login(ctx context.Context, email, password string, remember bool) error {
	return c.signInAt(ctx, "/auth/login", object{"email": email, "password": password, "remember_me": remember})
}

func (c *Client) signInAt(ctx context.Context, path string, in object) error {
	return c.SignInWith(ctx, func(installID string) (tokens Tokens, err error) {
		in["install_id"], in["device_name"] = installID, c.config.DeviceName
		err = c.post(ctx, path, in, &tokens)
		return tokens, err
	})
}

// Logout signs out here at once. The server is told now, or when it can next be reached.
func (c *Client) Logout(ctx context.Context) {
	c.update(func() { c.leaving = c.saved == nil })
	if session := c.look().held; session != nil {
		c.end(session.SessionID, nil)
	}
	_ = c.sayGoodbyes(ctx)
}

// HandlePush takes the data of a push. One for an earlier session is only acknowledged.
func (c *Client) HandlePush(ctx context.Context, data map[string]string) {
	if data["type"] == "logout" {
		c.refused(data["session_id"], &Refusal{Code: data["code"], Cause: data["cause"], Message: data["message"]})
		_ = c.post(ctx, "/push/receipts", object{"receipt": data["receipt"]}, nil)
	}
}

// Call reaches one of the server's routes under /api/v1 as the user. In and out may be nil.
func (c *Client) Call(ctx context.Context, method, path string, in, out any) error {
	return exchange(ctx, outlasting{c}, c.config.URL, method, path, http.Header{}, in, out)
}

// HTTP returns an HTTP client that sends the token to the listed origins.
func (c *Client) HTTP() *http.Client { return &http.Client{Transport: c} }

// Package proxy puts an app behind the gate. It forwards each request that
// passes, with the caller's identity, and cuts the request when that access ends.
package proxy

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/sessionhub/sessionhub/internal/bearer"
	"github.com/sessionhub/sessionhub/internal/gate"
	"github.com/sessionhub/sessionhub/internal/inflight"
	"github.com/sessionhub/sessionhub/internal/metrics"
	"github.com/sessionhub/sessionhub/internal/pageload"
	"github.com/sessionhub/sessionhub/internal/pathrules"
	"github.com/sessionhub/sessionhub/internal/refusal"
	"github.com/sessionhub/sessionhub/internal/web"
)

var errUpstreamDown = &refusal.Refusal{
	Code: refusal.UpstreamUnavailable, RetryAfter: time.Second,
	Message: "The app behind this sign-in server could not be reached, or sent no answer. It may be down or restarting.",
}

// Config is what a Proxy is built from.
type Config struct {
	// Upstream is the app's origin.
	Upstream *url.URL
	Rules    *pathrules.Rules
	// Check decides on an access token.
	Check func(ctx context.Context, token string, demand *gate.Demand) (gate.Access, error)
	// Issuer tells the node's tokens from the app's own.
	Issuer    string
	Requests  *inflight.Tracker
	Router    *web.Router
	PageLoads *pageload.Responder
	Metrics   *metrics.Metrics
	Log       *slog.Logger
}

// Proxy is the handler for every request that is not the node's own.
type Proxy struct {
	config    Config
	forwarder *httputil.ReverseProxy
	transport *http.Transport
	passed    prometheus.Counter

	// draining ends when the node stops.
	draining      context.Context
	startDraining context.CancelFunc
}

// New returns a Proxy.
func New(config Config) *Proxy {
	p := &Proxy{config: config, transport: newTransport(), passed: config.Metrics.Checks.WithLabelValues("ok")}
	p.draining, p.startDraining = context.WithCancel(context.Background())
	p.forwarder = &httputil.ReverseProxy{
		Rewrite: p.rewrite, ModifyResponse: p.beginResponse, ErrorHandler: p.answerFailure,
		Transport: p.transport, BufferPool: &bufferPool{},
		// Streams are flushed at each write anyway. This covers slow answers of a known length.
		FlushInterval: 20 * time.Millisecond,
		ErrorLog:      slog.NewLogLogger(config.Log.Handler(), slog.LevelDebug),
	}
	return p
}

func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	isPublic, demand := p.config.Rules.Match(web.RawPath(r))
	demand.Write = bearer.IsWrite(r.Method)
	demand.Platform, demand.AppVersion = bearer.Header(r, "X-App-Platform"), bearer.Header(r, "X-App-Version")

	x := newExchange(w, r, demand)
	defer x.finish()
	version := p.config.Requests.Version()
	access, refused := p.check(r, &x.tracked.Demand)
	if refused != nil && !isPublic {
		p.refuse(w, r, refused)
		return
	}
	if refused != nil && refused.Code == refusal.TokenExpired && pageload.Is(r) && bearer.Token(r) == "" && !web.IsRenewalPaused(r) {
		// A public page, too, should know who is signed in.
		p.config.Router.SetCommonHeaders(w, r)
		p.config.PageLoads.RenewForPublicPage(w, r)
		return
	}
	if refused == nil {
		p.passed.Inc()
		x.access = access
		p.config.Requests.Add(&x.tracked, access.Claims, version)
		defer p.config.Requests.Remove(&x.tracked)
	}
	p.forwarder.ServeHTTP(x, x.start())
}

func (p *Proxy) check(r *http.Request, demand *gate.Demand) (gate.Access, *refusal.Refusal) {
	token, err := p.tokenOf(r)
	if err != nil {
		return gate.Access{}, refusal.From(err)
	}
	access, err := p.config.Check(r.Context(), token, demand)
	if err != nil {
		return gate.Access{}, cmp.Or(refusal.From(err), refusal.Busy())
	}
	return access, nil
}

// tokenOf prefers a bearer token of ours to the cookie. Any other bearer token is the app's own business.
func (p *Proxy) tokenOf(r *http.Request) (string, error) {
	token := bearer.Token(r)
	if token != "" && (bearer.Cookie(r, bearer.AccessCookie) == "" || p.isOwnToken(token)) {
		return token, nil
	}
	if bearer.IsWebSocket(r) {
		// A socket opens with a GET, and then carries writes.
		r = web.AsWrite(r)
	}
	return p.config.Router.Cookie(r, bearer.AccessCookie)
}

func (p *Proxy) isOwnToken(token string) bool {
	claims := gate.ParseUnverified(token)
	return claims != nil && claims.Issuer == p.config.Issuer
}

func (p *Proxy) refuse(w http.ResponseWriter, r *http.Request, refused *refusal.Refusal) {
	router := p.config.Router
	router.SetCommonHeaders(w, r)
	// A preflight never has a token. The app doesn't get it, as some apps answer OPTIONS like GET.
	if router.AnswerPreflight(w, r) {
		return
	}
	p.config.Metrics.Checks.WithLabelValues(refused.Code).Inc()
	p.config.PageLoads.Refuse(w, r, refused)
}

// beginResponse runs when the app's headers have arrived.
func (p *Proxy) beginResponse(response *http.Response) error {
	x := exchangeOf(response.Request.Context())
	isStream := response.StatusCode == http.StatusSwitchingProtocols ||
		strings.HasPrefix(response.Header.Get("Content-Type"), "text/event-stream")
	if isStream {
		x.cutWhenDone(p.draining)
	}
	if _, named := response.Header["Content-Type"]; !named {
		// Without this, net/http would guess a type that the app did not send.
		x.Header()["Content-Type"] = nil
	}
	return x.beginResponse(isStream)
}

// answerFailure answers a request that was cut, or that the app failed, before a response began.
func (p *Proxy) answerFailure(_ http.ResponseWriter, outgoing *http.Request, failure error) {
	x := exchangeOf(outgoing.Context())
	w, r := x.ResponseWriter, x.incoming
	why, mayAnswer := x.beginOwnAnswer()
	if !mayAnswer {
		return
	}
	p.config.Router.SetCommonHeaders(w, r)
	// The rest of an upload may still be on its way.
	w.Header().Set("Connection", "close")
	switch {
	case why != nil && !bearer.IsWrite(r.Method) && r.ContentLength == 0:
		p.config.PageLoads.Refuse(w, r, why)
	case why != nil:
		// The app may have acted on the request, so no redirect may send it again.
		p.config.PageLoads.Explain(w, r, why)
	default:
		clientLeft := r.Context().Err() != nil
		if !clientLeft {
			p.config.Router.WarnSeldom("UPSTREAM did not answer", "error", rootCause(failure).Error())
		}
		if pageload.Is(r) {
			pageload.DiscardBody(w, r)
		}
		p.config.PageLoads.Explain(w, r, errUpstreamDown)
	}
}

// rootCause drops the wrappers of an error, which name ports that differ each time.
func rootCause(err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err
}

// Drain cuts the app's sockets and event streams, which would never end by themselves.
// Their clients reconnect to another node. Other requests may finish.
func (p *Proxy) Drain() { p.startDraining() }

// Close closes the idle connections to the app.
func (p *Proxy) Close() { p.transport.CloseIdleConnections() }

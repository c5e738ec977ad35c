package e2e

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stripe/stripe-go/v85/webhook"

	"github.com/sessionhub/sessionhub/internal/secret"
)

const (
	stripeSecret = "whsec_current"
	month        = 30 * 24 * 3600
)

var stripeFlags = []string{
	saas, "--trial-period=0", "--plans=free,pro,team", "--expiration-warning=0", "--access-ttl=1000d", "--idle-timeout=1000d", "--absolute-timeout=1000d",
	"--stripe-webhook-secret=whsec_old," + stripeSecret, "--stripe-plans=price_pro=pro,price_team=team",
}

// subscription renders Stripe's objects, in the shape from before or after API version 2025-03-31.
type subscription struct {
	id, customer, status, price, user string
	start, end, cancelAt, endedAt     int64
	basil                             bool
}

func newSubscription(c *cluster, basil bool) subscription {
	now := c.now().Seconds()
	return subscription{id: "sub_" + secret.Random(6), customer: "cus_" + secret.Random(6), status: "active", price: "price_pro", start: now, end: now + month, basil: basil}
}

func orNull[T comparable](value T) any {
	if value == *new(T) {
		return nil
	}
	return value
}

func (s subscription) object() obj {
	period, item := obj{"current_period_start": s.start, "current_period_end": s.end}, obj{"price": obj{"id": s.price}}
	object := obj{
		"object": "subscription", "id": s.id, "customer": s.customer, "status": s.status, "metadata": obj{}, "items": obj{"data": []obj{item}},
		"cancel_at": orNull(s.cancelAt), "cancel_at_period_end": !s.basil && s.cancelAt == s.end, "ended_at": orNull(s.endedAt),
	}
	if s.user != "" {
		object["metadata"] = obj{"user_id": s.user}
	}
	maps.Copy(map[bool]obj{true: item, false: object}[s.basil], period)
	return object
}

func stripeEvent(kind string, created int64, object obj) obj {
	return obj{"id": "evt_" + secret.Random(9), "object": "event", "type": kind, "created": created, "data": obj{"object": object}}
}

func (s subscription) event(kind string, created int64) obj {
	return stripeEvent("customer.subscription."+kind, created, s.object())
}

// change applies an edit, and returns the update with its previous attributes.
func (s *subscription) change(created int64, edit func(*subscription)) obj {
	before, previous := s.object(), obj{}
	edit(s)
	for name, value := range s.object() {
		if string(must(json.Marshal(value))) != string(must(json.Marshal(before[name]))) {
			previous[name] = before[name]
		}
	}
	event := s.event("updated", created)
	event["data"].(obj)["previous_attributes"] = previous
	return event
}

func (s subscription) invoice(kind string, created int64) obj {
	line := obj{"amount": 900, "period": obj{"start": s.start, "end": s.end}}
	// The invoice's own period is the one before, as at Stripe.
	object := obj{"object": "invoice", "customer": s.customer, "billing_reason": "subscription_cycle", "period_end": s.start, "lines": obj{"data": []obj{line}}}
	if s.basil {
		object["parent"], line["pricing"] = obj{"subscription_details": obj{"subscription": s.id}}, obj{"price_details": obj{"price": s.price}}
	} else {
		object["subscription"], line["price"] = s.id, obj{"id": s.price}
	}
	return stripeEvent("invoice."+kind, created, object)
}

func (s subscription) checkout(user string, created int64) obj {
	return stripeEvent("checkout.session.completed", created, obj{
		"object": "checkout.session", "mode": "subscription", "customer": s.customer, "subscription": s.id, "client_reference_id": user,
	})
}

// signedBy has Stripe's own library sign an event.
func (s *server) signedBy(key string, event obj) (endpoint, string) {
	signed := webhook.GenerateTestSignedPayload(&webhook.UnsignedPayload{Payload: must(json.Marshal(event)), Secret: key, Timestamp: s.cluster.in(0)})
	return s.with("Stripe-Signature", signed.Header), string(signed.Payload)
}

func (s *server) post(event obj) *reply {
	s.t.Helper()
	from, body := s.signedBy(stripeSecret, event)
	return from.call("POST billing/stripe", "", body)
}

func (s *server) bill(events ...obj) {
	s.t.Helper()
	for _, event := range events {
		s.post(event).is(200)
	}
}

// stripeAPI follows Stripe's authentication, paging and errors.
type stripeAPI struct {
	mu            sync.Mutex
	subscriptions map[string]subscription
	buyers        map[string]string
	failures      []int
	// noCheckouts plays a restricted key that may not read Checkout sessions.
	noCheckouts bool
}

func (api *stripeAPI) with(fn func()) {
	api.mu.Lock()
	defer api.mu.Unlock()
	fn()
}

func (api *stripeAPI) set(s subscription) { api.with(func() { api.subscriptions[s.id] = s }) }

func newStripeAPI(t *testing.T) (*stripeAPI, []string) {
	api := &stripeAPI{subscriptions: map[string]subscription{}, buyers: map[string]string{}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		api.with(func() {
			status, body := api.answer(r)
			sendJSON(w, status, body)
		})
	}))
	t.Cleanup(server.Close)
	return api, append(slices.Clone(stripeFlags), "--stripe-api-key=sk_test_1", "--stripe-api-url="+server.URL, "--stripe-resync=0")
}

func (api *stripeAPI) answer(r *http.Request) (int, obj) {
	refuse := func(status int, code string) (int, obj) {
		return status, obj{"error": obj{"type": "invalid_request_error", "code": code}}
	}
	query := r.URL.Query()
	switch {
	case r.Header.Get("Authorization") != "Bearer sk_test_1":
		return refuse(401, "")
	case len(api.failures) > 0:
		status := api.failures[0]
		api.failures = api.failures[1:]
		return refuse(status, "rate_limit")
	case r.URL.Path == "/v1/checkout/sessions" && api.noCheckouts:
		return refuse(403, "")
	case r.URL.Path == "/v1/checkout/sessions":
		id, found := query.Get("subscription"), []any{}
		if buyer := api.buyers[id]; buyer != "" {
			found = append(found, api.subscriptions[id].checkout(buyer, 0)["data"].(obj)["object"])
		}
		return 200, obj{"object": "list", "data": found, "has_more": false}
	case r.URL.Path == "/v1/subscriptions":
		limit, err := strconv.Atoi(query.Get("limit"))
		if err != nil {
			limit = 10
		}
		if limit < 1 || limit > 100 {
			return refuse(400, "parameter_invalid_integer")
		}
		page := []obj{}
		for _, id := range slices.Sorted(maps.Keys(api.subscriptions)) {
			if s := api.subscriptions[id]; id > query.Get("starting_after") && (s.status != "canceled" || query.Get("status") == "all") {
				page = append(page, s.object())
			}
		}
		return 200, obj{"object": "list", "data": page[:min(limit, len(page))], "has_more": len(page) > limit}
	}
	s, found := api.subscriptions[strings.TrimPrefix(r.URL.Path, "/v1/subscriptions/")]
	if !found || r.Method == http.MethodDelete && s.status == "canceled" {
		return refuse(404, "resource_missing")
	}
	if r.Method == http.MethodDelete {
		s.status = "canceled"
		api.subscriptions[s.id] = s
	}
	return 200, s.object()
}

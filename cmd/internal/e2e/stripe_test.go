package e2e

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sessionhub/sessionhub/internal/throwaway"
)

func (e endpoint) status(s session, pairs ...any) {
	e.t.Helper()
	e.call("GET me/status", s.access, nil).is(200, pairs...)
}

func stamp(unix int64) string { return time.Unix(unix, 0).UTC().Format(time.RFC3339) }

// life is a customer's whole history, cut off after a number of chapters. It
// returns the events, the subscription as Stripe then has it, and the status that is right.
func life(c *cluster, user string, basil bool, chapters int) (events []obj, s subscription, want []any) {
	s = newSubscription(c, basil)
	at := s.start - month - 7200
	s.status, s.start, s.end = "incomplete", at, at+month
	for _, chapter := range []func(){
		func() {
			events = append(events, s.event("created", at), s.checkout(user, at), s.invoice("paid", at), s.invoice("payment_succeeded", at),
				s.change(at, func(s *subscription) { s.status = "active" }))
			want = []any{"state", "active", "plan", "pro", "plan_expires", stamp(s.end), "renews", true}
		},
		func() {
			at += month
			events = append(events, s.change(at, func(s *subscription) { s.start, s.end = s.end, s.end+month }))
			at += 3600
			events = append(events, s.invoice("payment_failed", at), s.change(at, func(s *subscription) { s.status = "past_due" }))
			want = []any{"state", "expired", "plan", "free", "plan_expires", stamp(s.start)}
		},
		func() {
			at += 60
			events = append(events, s.invoice("paid", at), s.change(at, func(s *subscription) { s.status = "active" }),
				s.change(at, func(s *subscription) { s.price = "price_team" }))
			want = []any{"state", "active", "plan", "team", "plan_expires", stamp(s.end), "renews", true}
		},
		func() {
			events = append(events, s.change(at, func(s *subscription) { s.cancelAt = s.end }))
			want = []any{"state", "active", "plan", "team", "plan_expires", stamp(s.end), "renews", false}
		},
		func() {
			s.status, s.endedAt = "canceled", at
			events = append(events, s.event("deleted", at))
			want = []any{"state", "expired", "plan", "free", "plan_expires", stamp(at)}
		},
	}[:chapters] {
		chapter()
	}
	return events, s, want
}

func playLivesInAnyOrder(t *testing.T, c *cluster, rounds int, known func(subscription)) {
	random := rand.New(rand.NewPCG(2026, 4))
	for round := range rounds {
		user := c.a.mint()
		events, s, want := life(c, user.user, round%2 == 0, round%5+1)
		known(s)
		for range 3 {
			events = append(events, events[random.IntN(len(events))])
		}
		random.Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
		for _, event := range events {
			[]*server{c.a, c.b}[random.IntN(2)].bill(event)
		}
		t.Log("round", round)
		c.b.status(user, want...)
	}
}

func TestStripeEventsInAnyOrderReachOneState(t *testing.T) {
	onBothStores(t, func(t *testing.T, c *cluster) { playLivesInAnyOrder(t, c, 40, func(subscription) {}) }, stripeFlags...)
}

func TestStripeEventsInAnyOrderReachOneStateWithTheAPI(t *testing.T) {
	withStandIn(t, newStripeAPI, func(t *testing.T, c *cluster, api *stripeAPI) { playLivesInAnyOrder(t, c, 10, api.set) })
}

func TestStripeSignature(t *testing.T) {
	c := embedded(t, stripeFlags...)
	user, s := c.a.mint(), newSubscription(c, true)
	s.user = user.user
	event := s.event("created", s.start)
	good, body := c.a.signedBy(stripeSecret, event)
	wrong, _ := c.a.signedBy("whsec_other", event)
	c.a.call("POST billing/stripe", "", body).invalid("Stripe-Signature")
	wrong.call("POST billing/stripe", "", body).invalid("Stripe-Signature")
	good.call("POST billing/stripe", "", body+" ").invalid("Stripe-Signature")
	for _, step := range []time.Duration{6 * time.Minute, -12 * time.Minute} {
		c.advance(step)
		good.call("POST billing/stripe", "", body).invalid("Stripe-Signature")
	}
	c.advance(6 * time.Minute)
	c.a.bill(stripeEvent("charge.refunded", s.start, obj{"customer": 7}))
	c.a.status(user, "state", "expired")

	old, _ := c.a.signedBy("whsec_old", event)
	c.a.with("Stripe-Signature", old.headers[1]+",v1=00,v0=11").call("POST billing/stripe", "", body).is(200)
	c.a.status(user, "plan", "pro")
}

func TestStripePeriodsEndWhenTheyShould(t *testing.T) {
	onBothStores(t, func(_ *testing.T, c *cluster) {
		leaving, renewing, silent := c.a.mint(), c.a.mint(obj{"external_id": "crm-7"}), c.a.mint()
		// An old trial date does not hold a buyer back.
		c.a.act("subscription", leaving, obj{"trial_ends": c.in(-time.Hour)})
		cancelled, renewed, forgotten := newSubscription(c, true), newSubscription(c, false), newSubscription(c, true)
		cancelled.user, forgotten.user = leaving.user, silent.user
		c.a.bill(cancelled.event("created", cancelled.start), forgotten.event("created", forgotten.start),
			renewed.event("created", renewed.start), renewed.checkout("crm-7", renewed.start),
			cancelled.change(cancelled.start+1, func(s *subscription) { s.cancelAt = s.end }))

		c.advance(month*time.Second - time.Minute)
		c.b.demandPlan(leaving, "pro").is(200)
		c.advance(time.Minute)
		c.b.verify(leaving.access).refused(401, "SUBSCRIPTION_EXPIRED plan_expired")

		c.advance(10 * time.Minute)
		c.b.demandPlan(renewing, "pro").is(200)
		renewed.start, renewed.end = renewed.end, renewed.end+month
		c.a.bill(renewed.invoice("paid", c.now().Seconds()))
		c.advance(24 * time.Hour)
		c.b.demandPlan(renewing, "pro").is(200)
		c.b.verify(silent.access).refused(401, "SUBSCRIPTION_EXPIRED plan_expired")
	}, stripeFlags...)
}

func TestStripeStatusesAndSecondSubscriptions(t *testing.T) {
	onBothStores(t, func(_ *testing.T, c *cluster) {
		for status, state := range map[string]string{
			"active": "active", "trialing": "trial", "incomplete": "expired", "incomplete_expired": "expired",
			"past_due": "expired", "unpaid": "expired", "paused": "expired", "canceled": "expired",
		} {
			user, s := c.a.mint(), newSubscription(c, true)
			s.user, s.status = user.user, status
			c.a.bill(s.event("updated", s.start))
			c.b.status(user, "state", state)
		}

		user, pro := c.a.mint(), newSubscription(c, true)
		socket := c.b.connect(c.a.another(user, obj{"subscription_exempt": true}))
		// The second is known only by its customer, and arrives before the link.
		team := pro
		team.id, team.price, team.end, team.cancelAt = pro.id+"b", "price_team", pro.start+3600, pro.start+3600
		c.a.bill(team.event("created", team.start), pro.event("created", pro.start), pro.checkout(user.user, pro.start))
		socket.next("subscription", "plan", "team")
		c.advance(time.Hour)
		c.b.status(user, "plan", "pro", "state", "active")

		stranger, unmapped := c.a.mint(), newSubscription(c, true)
		unmapped.user, unmapped.price = stranger.user, "price_mug"
		c.a.bill(unmapped.event("created", unmapped.start))
		c.b.status(stranger, "plan", "free")
	}, stripeFlags...)
}

func TestStripeRetryAppliesAnEventThatFailedHalfWay(t *testing.T) {
	onBothStores(t, func(t *testing.T, c *cluster) {
		user, s, db := c.a.mint(), newSubscription(c, true), c.sql()
		s.user = user.user
		event := s.event("created", s.start)
		// The event's id is recorded before this table is needed.
		_, err := db.Exec("ALTER TABLE stripe_owners RENAME TO away")
		throwaway.Need(t, err)
		c.a.post(event).refused(503, "UNAVAILABLE")
		must(db.Exec("ALTER TABLE away RENAME TO stripe_owners"))
		c.b.status(user, "plan", "free")
		c.b.bill(event)
		c.a.status(user, "plan", "pro")
	}, stripeFlags...)
}

func TestStripeResyncAndCancellation(t *testing.T) {
	withStandIn(t, newStripeAPI, func(t *testing.T, c *cluster, api *stripeAPI) {
		missed, lapsed := c.a.mint(), c.a.mint()
		bought, ended := newSubscription(c, true), newSubscription(c, false)
		bought.id, ended.user = "sub_~on_the_last_page", lapsed.user
		api.set(ended)
		api.with(func() { api.failures = slices.Repeat([]int{500}, 3) })
		event := ended.event("created", ended.start)
		c.a.post(event).refused(503, "UNAVAILABLE")
		c.a.bill(event)
		c.b.status(lapsed, "plan", "pro")

		ended.status, ended.endedAt = "canceled", ended.start
		api.set(ended)
		api.set(bought)
		for i := range 100 {
			api.set(subscription{id: fmt.Sprint("sub_", i), customer: fmt.Sprint("cus_", i), status: "incomplete_expired"})
		}
		api.with(func() { api.buyers[bought.id], api.failures = missed.user, []int{429} })
		c.a.admin("POST billing/resync", nil).is(200, "checked", 102)
		c.b.status(missed, "plan", "pro")
		c.b.status(lapsed, "state", "expired")

		api.with(func() { api.failures = slices.Repeat([]int{503}, 3) })
		c.a.act("delete", missed, nil)
		eventually(t, "the cancellation has failed once", func() bool { return len(c.a.admin("GET jobs/failing?kind=stripe", nil).list("items")) == 1 })
		c.advance(time.Minute)
		eventually(t, "the subscription is cancelled", func() (cancelled bool) {
			api.with(func() { cancelled = api.subscriptions[bought.id].status == "canceled" })
			return cancelled
		})
	})
}

func TestStripeResyncsOnScheduleAndSoonAfterAFailure(t *testing.T) {
	api, flags := newStripeAPI(t)
	api.failures = []int{401}
	c := embedded(t, append(flags, "--stripe-resync=6h")...)
	eventually(t, "the first resync has failed", func() bool { return strings.Contains(c.log.String(), "the Stripe API answered 401") })
	for _, wait := range []time.Duration{16 * time.Minute, 6 * time.Hour} {
		user, s := c.a.mint(), newSubscription(c, true)
		s.user = user.user
		api.set(s)
		c.advance(wait)
		eventually(t, "the missed webhook is repaired", func() bool { return c.a.accepts(user.access) })
		db := c.sql()
		eventually(t, "the resync has ended", func() bool {
			return len(c.column(db, fmt.Sprintf("SELECT name FROM cursors WHERE name = 'stripe resync' AND place > %d", c.now().Add(-time.Hour)))) == 1
		})
	}
}

func TestStripeResyncGoesOnPastAFailure(t *testing.T) {
	api, flags := newStripeAPI(t)
	c := embedded(t, flags...)
	user, unlinked, tagged := c.a.mint(), newSubscription(c, true), newSubscription(c, true)
	unlinked.id, tagged.id, tagged.user = "sub_1", "sub_2", user.user
	api.set(unlinked)
	api.set(tagged)
	api.with(func() { api.noCheckouts = true })
	c.a.admin("POST billing/resync", nil).refused(503, "UNAVAILABLE")
	c.a.status(user, "plan", "pro")
}

func TestStripeSubscriptionsFindTheirUsers(t *testing.T) {
	withStandIn(t, newStripeAPI, func(t *testing.T, c *cluster, api *stripeAPI) {
		// The reference is an affiliate's code, and the metadata names the user.
		payer, colleague, first := c.a.mint(), c.a.mint(), newSubscription(c, true)
		first.user = payer.user
		api.set(first)
		c.a.bill(first.checkout("affiliate 7", first.start))
		c.b.status(payer, "plan", "pro")

		// The same customer buys for a colleague, whose checkout is missed, and buys another product.
		second, mug := first, first
		second.id, second.user, second.price = first.id+"b", "", "price_team"
		mug.id, mug.user, mug.price = first.id+"c", "", "price_mug"
		api.set(second)
		api.set(mug)
		api.with(func() { api.buyers[second.id] = colleague.user })
		c.a.admin("POST billing/resync", nil).is(200)
		c.b.status(colleague, "plan", "team")
		c.b.status(payer, "plan", "pro")

		c.a.act("delete", payer, nil)
		db := c.sql()
		eventually(t, "the cancellations are done", func() bool { return len(c.column(db, "SELECT id FROM jobs")) == 0 })
		var got []string
		api.with(func() {
			got = []string{api.subscriptions[first.id].status, api.subscriptions[second.id].status, api.subscriptions[mug.id].status}
		})
		if !slices.Equal(got, []string{"canceled", "active", "active"}) {
			t.Errorf("the payer's, the colleague's and the other product's subscriptions are %v", got)
		}
	})
}

func TestStripeDebtorKeepsExactlyWhatWasPaidFor(t *testing.T) {
	t.Parallel()
	for name, key := range map[string]string{"events alone": "", "with the API": "sk_test_1"} {
		t.Run(name, func(t *testing.T) {
			api, flags := newStripeAPI(t)
			c := embedded(t, append(flags, "--stripe-api-key="+key, "--expiration-grace-period=3d")...)
			user, s := c.a.mint(), newSubscription(c, true)
			s.user = user.user
			paidTo := stamp(s.end)
			after := func(wait time.Duration, edit func(*subscription)) {
				c.advance(wait)
				event := s.change(c.now().Seconds(), edit)
				api.set(s)
				c.a.bill(event)
			}
			const day = 24 * time.Hour
			nextPeriod := func(s *subscription) { s.start, s.end = s.end, s.end+month }
			api.set(s)
			c.a.bill(s.event("created", s.start), s.invoice("paid", s.start))

			// The charge for an upgrade fails in mid-period.
			after(10*day, func(s *subscription) { s.price, s.status = "price_team", "past_due" })
			c.a.status(user, "state", "active", "plan", "pro", "plan_expires", paidTo)

			after(20*day, nextPeriod)
			c.a.bill(s.invoice("payment_failed", c.now().Seconds()))
			c.a.status(user, "state", "grace", "plan", "pro")

			// Neither a further period nor the cancellation starts the grace anew.
			after(30*day, func(s *subscription) { nextPeriod(s); s.status = "unpaid" })
			c.a.status(user, "state", "expired", "plan_expires", paidTo)
			after(10*day, func(s *subscription) { s.status, s.endedAt = "canceled", c.now().Seconds() })
			c.a.status(user, "state", "expired", "plan_expires", paidTo)
		})
	}
}

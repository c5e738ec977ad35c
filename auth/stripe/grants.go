package stripe

import (
	"cmp"
	"slices"

	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/plan"
)

const (
	defaultPlan = "pro"
	// lastSecond is the latest time that JSON can carry.
	lastSecond = 253402300799 - 366*86400*100
)

func seconds(unix int64) instant.Time { return instant.Unix(min(max(unix, 1), lastSecond)) }

// planOf returns "" for a price that grants nothing.
func (b *Billing) planOf(item line) string {
	if len(b.config.Prices) == 0 {
		return defaultPlan
	}
	return b.config.Prices[item.Price]
}

// grants turns one subscription into plans with their ends. One that has
// stopped still leaves a grant in the past, so that the user hears that their
// plan has expired, and not that they never had one.
func (b *Billing) grants(h history) (grants []plan.Grant) {
	now, since := h.present()
	// A debtor keeps what was paid for, no less and no more. The subscription's own
	// period can't tell: it stays when an upgrade fails, and moves on while unpaid.
	owing, items := h.owing(now), now.Items
	paid := owing && len(h.Paid.Lines) > 0
	if paid {
		items = h.Paid.Lines
	}
	for _, item := range items {
		name := b.planOf(item)
		if name == "" {
			b.config.Log.Warn("a Stripe price is not in STRIPE_PLANS, and grants nothing", "price", item.Price)
			continue
		}
		grant := plan.Grant{Plan: name, Ends: seconds(item.End), Trial: now.Status == "trialing" || now.Status == "paused"}
		switch {
		case now.Status == "incomplete", now.Status == "incomplete_expired":
			continue
		case paid:
		case now.Status == "canceled" && !owing:
			grant.Ends = seconds(since)
		case !now.granting():
			// The period that has begun is the one that was not paid for.
			grant.Ends = seconds(min(cmp.Or(item.Start, since), since))
		case now.CancelAt != 0 && now.CancelAt <= item.End:
			grant.Ends = seconds(now.CancelAt)
		case now.CancelAt != 0:
			grant.RenewsBy = min(grant.Ends.Add(b.config.Leeway), seconds(now.CancelAt))
		case !now.Cancels:
			grant.RenewsBy = grant.Ends.Add(b.config.Leeway)
		}
		if now.Status == "canceled" {
			grant.Ends = min(grant.Ends, seconds(cmp.Or(now.EndedAt, since)))
		}
		grants = append(grants, grant)
	}
	return grants
}

// strongest keeps the grants that can ever decide: each lasts longer than all of a higher plan.
func strongest(grants []plan.Grant, plans []string) (kept []plan.Grant) {
	last := func(g plan.Grant) instant.Time { return max(g.Ends, g.RenewsBy) }
	slices.SortFunc(grants, func(a, b plan.Grant) int {
		return cmp.Or(slices.Index(plans, b.Plan)-slices.Index(plans, a.Plan),
			cmp.Compare(last(b), last(a)), cmp.Compare(b.Ends, a.Ends), rank(a.Trial)-rank(b.Trial), cmp.Compare(b.RenewsBy, a.RenewsBy))
	})
	for _, grant := range grants {
		if len(kept) == 0 || last(grant) > last(kept[len(kept)-1]) {
			kept = append(kept, grant)
		}
	}
	return kept
}

package stripe

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// ledger is all that is known of one customer, by subscription id; "" holds a
// checkout that bought none. Merging is commutative and idempotent, so any
// order of events and any repeats give the same ledger.
type ledger map[string]history

type history struct {
	// Buyer comes from a checkout, and Tagged from the subscription's metadata.
	Buyer  link `json:"buyer,omitzero"`
	Tagged link `json:"tagged,omitzero"`
	// Latest holds every sighting from the latest second: Stripe's times go no finer.
	Latest []sighting `json:"latest,omitempty"`
	Paid   invoice    `json:"paid,omitzero"`
	Failed invoice    `json:"failed,omitzero"`
}

// link names a user, by id or by external id.
type link struct {
	User string `json:"user"`
	At   int64  `json:"at"`
}

func newLink(user string, at int64) link {
	if user == "" || strings.Contains(user, "\x00") {
		return link{}
	}
	return link{user, at}
}

func (l link) compare(other link) int {
	return cmp.Or(cmp.Compare(l.At, other.At), cmp.Compare(l.User, other.User))
}

// sighting is a subscription as one event, or the API, showed it.
type sighting struct {
	At    int64 `json:"at"`
	First bool  `json:"first,omitempty"`
	Terms terms `json:"terms"`
	// Replaced is the key of the terms that came just before.
	Replaced string `json:"replaced,omitempty"`
}

type terms struct {
	Status   string `json:"status"`
	Items    []line `json:"items"`
	CancelAt int64  `json:"cancel_at,omitempty"`
	Cancels  bool   `json:"cancels,omitempty"`
	EndedAt  int64  `json:"ended_at,omitempty"`
}

type line struct {
	Price string `json:"price"`
	Start int64  `json:"start"`
	End   int64  `json:"end"`
}

type invoice struct {
	At    int64  `json:"at"`
	Lines []line `json:"lines"`
}

func (t terms) key() string { return fmt.Sprint(t) }

// over reports a status from which no subscription returns.
func (t terms) over() bool { return t.Status == "canceled" || t.Status == "incomplete_expired" }

func (t terms) granting() bool { return t.Status == "active" || t.Status == "trialing" }

func lastEnd(lines []line) (end int64) {
	for _, l := range lines {
		end = max(end, l.End)
	}
	return end
}

func (i invoice) compare(other invoice) int {
	return cmp.Or(cmp.Compare(i.At, other.At), cmp.Compare(lastEnd(i.Lines), lastEnd(other.Lines)), cmp.Compare(fmt.Sprint(i), fmt.Sprint(other)))
}

func rank(yes bool) int {
	if yes {
		return 1
	}
	return 0
}

func (s sighting) compareAge(other sighting) int {
	return cmp.Or(rank(s.Terms.over())-rank(other.Terms.over()), cmp.Compare(s.At, other.At))
}

func (h history) merge(other history) history {
	h.Buyer = slices.MaxFunc([]link{h.Buyer, other.Buyer}, link.compare)
	h.Tagged = slices.MaxFunc([]link{h.Tagged, other.Tagged}, link.compare)
	h.Paid = slices.MaxFunc([]invoice{h.Paid, other.Paid}, invoice.compare)
	h.Failed = slices.MaxFunc([]invoice{h.Failed, other.Failed}, invoice.compare)
	if all := slices.Concat(h.Latest, other.Latest); len(all) > 0 {
		newest, distinct := slices.MaxFunc(all, sighting.compareAge), map[string]sighting{}
		for _, s := range all {
			if s.compareAge(newest) == 0 {
				distinct[fmt.Sprint(s)] = s
			}
		}
		h.Latest = nil
		for _, key := range slices.Sorted(maps.Keys(distinct)) {
			h.Latest = append(h.Latest, distinct[key])
		}
	}
	return h
}

// last picks among sightings of one second: one that no other replaced, and
// where that leaves a choice, the one that favours the customer.
func (h history) last() sighting {
	replaced := func(s sighting) bool {
		return slices.ContainsFunc(h.Latest, func(other sighting) bool {
			return other.Replaced == s.Terms.key() && other.Terms.key() != s.Terms.key()
		})
	}
	return slices.MaxFunc(h.Latest, func(a, b sighting) int {
		return cmp.Or(
			rank(b.First)-rank(a.First), rank(replaced(b))-rank(replaced(a)),
			rank(a.Terms.granting())-rank(b.Terms.granting()), cmp.Compare(lastEnd(a.Terms.Items), lastEnd(b.Terms.Items)))
	})
}

// present is the subscription as it stands: its last sighting, corrected by any later invoice.
func (h history) present() (now terms, since int64) {
	if len(h.Latest) > 0 {
		seen := h.last()
		now, since = seen.Terms, seen.At
	}
	if now.over() {
		return now, since
	}
	paidTo, periodEnd := lastEnd(h.Paid.Lines), lastEnd(now.Items)
	if h.Paid.At >= since && paidTo > 0 && (paidTo > periodEnd || paidTo == periodEnd && !now.granting()) {
		if paidTo > periodEnd {
			now.Items, now.Cancels = h.Paid.Lines, false
		}
		if now.CancelAt <= h.Paid.Lines[0].Start {
			now.CancelAt = 0
		}
		now.Status, since = "active", h.Paid.At
	}
	if failedTo := lastEnd(h.Failed.Lines); h.Failed.At > since && failedTo > paidTo && failedTo >= lastEnd(now.Items) {
		now.Status, now.Items, since = "past_due", h.Failed.Lines, h.Failed.At
	}
	return now, since
}

// owing reports that a payment is overdue, or was when the subscription was cancelled.
func (h history) owing(now terms) bool {
	return now.Status == "past_due" || now.Status == "unpaid" ||
		now.Status == "canceled" && lastEnd(h.Failed.Lines) > lastEnd(h.Paid.Lines)
}

// linked reports whether the subscription names a user itself.
func (h history) linked() bool { return h.Buyer.User != "" || h.Tagged.User != "" }

func (h history) latestLink() link { return slices.MaxFunc([]link{h.Buyer, h.Tagged}, link.compare) }

// claimants lists who a subscription may belong to, best first: a checkout's
// reference may be something else than a user, such as an affiliate's code.
// One that names nobody follows the customer's most recently linked one.
func (l ledger) claimants(subscription string) []string {
	source := l[subscription]
	if !source.linked() {
		for _, id := range slices.Sorted(maps.Keys(l)) {
			if l[id].latestLink().compare(source.latestLink()) > 0 {
				source = l[id]
			}
		}
	}
	return slices.DeleteFunc([]string{source.Buyer.User, source.Tagged.User}, func(user string) bool { return user == "" })
}

package stripe

import (
	"cmp"
	"encoding/json"
	"errors"
	"strings"
)

// news is what one event says about one subscription.
type news struct {
	customer, subscription string
	history                history
}

var errUnreadable = errors.New("is not a Stripe event of the shape that its type promises")

// readEvent returns no news for an event that is of no concern.
func readEvent(body []byte) (id string, n *news, err error) {
	var e stripeEvent
	if err := json.Unmarshal(body, &e); err != nil || e.ID == "" {
		return "", nil, errUnreadable
	}
	switch {
	case e.Type == "checkout.session.completed", e.Type == "checkout.session.async_payment_succeeded":
		n, err = readCheckout(&e)
	case strings.HasPrefix(e.Type, "customer.subscription."):
		n, err = readSubscription(&e)
	case e.Type == "invoice.paid", e.Type == "invoice.payment_succeeded", e.Type == "invoice.payment_failed":
		n, err = readInvoice(&e)
	default:
		return e.ID, nil, nil
	}
	switch {
	case err != nil, !plainID(e.ID + n.customer + n.subscription):
		return "", nil, errUnreadable
	case n.customer == "", n.subscription == "" && n.history.Buyer == (link{}):
		return e.ID, nil, nil
	}
	return e.ID, n, nil
}

func plainID(id string) bool {
	return len(id) < 768 && !strings.ContainsFunc(id, func(r rune) bool { return r <= ' ' || r > '~' })
}

func readCheckout(e *stripeEvent) (*news, error) {
	var o checkoutObject
	err := json.Unmarshal(e.Data.Object, &o)
	return o.news(e.Created), err
}

func (o *checkoutObject) news(at int64) *news {
	buyer := newLink(cmp.Or(o.ClientReferenceID, o.Metadata.UserID), at)
	return &news{string(o.Customer), string(o.Subscription), history{Buyer: buyer}}
}

func readSubscription(e *stripeEvent) (*news, error) {
	var o subscriptionObject
	if err := json.Unmarshal(e.Data.Object, &o); err != nil {
		return nil, err
	}
	seen := sighting{At: e.Created, First: e.Type == "customer.subscription.created", Terms: o.terms()}

	// The object with its previous attributes put back is the state that this event replaced.
	var fields map[string]json.RawMessage
	if len(e.Data.Previous) > 0 && json.Unmarshal(e.Data.Object, &fields) == nil && fields != nil {
		for name, value := range e.Data.Previous {
			fields[name] = value
		}
		var before subscriptionObject
		if earlier, err := json.Marshal(fields); err == nil && json.Unmarshal(earlier, &before) == nil {
			seen.Replaced = before.terms().key()
		}
	}
	return &news{string(o.Customer), o.ID, history{Tagged: newLink(o.Metadata.UserID, e.Created), Latest: []sighting{seen}}}, nil
}

func readInvoice(e *stripeEvent) (*news, error) {
	var o invoiceObject
	err := json.Unmarshal(e.Data.Object, &o)
	n := &news{customer: string(o.Customer), subscription: string(cmp.Or(o.Parent.Details.Subscription, o.Subscription))}
	// An invoice's copy of the metadata may be old, so any word from the subscription beats it.
	n.history.Tagged = newLink(cmp.Or(o.Parent.Details.Metadata.UserID, o.Details.Metadata.UserID), 0)
	switch lines := o.lines(); {
	case len(lines) == 0:
	case e.Type != "invoice.payment_failed":
		n.history.Paid = invoice{At: e.Created, Lines: lines}
	case o.BillingReason == "subscription_cycle":
		n.history.Failed = invoice{At: e.Created, Lines: lines}
	}
	return n, err
}

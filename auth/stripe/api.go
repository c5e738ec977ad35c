package stripe

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/sessionhub/sessionhub/internal/jobs"
	"github.com/sessionhub/sessionhub/internal/refusal"
	"github.com/sessionhub/sessionhub/internal/store"
)

const (
	cancelQueue  = "stripe cancel"
	resyncCursor = "stripe resync"
	apiAttempts  = 3
)

var (
	outbound        = &http.Client{Timeout: 10 * time.Second}
	errNoSuchObject = errors.New("no such object at Stripe")
)

// call retries briefly what Stripe says may be retried.
func (b *Billing) call(ctx context.Context, method, path string, query url.Values, into any) error {
	for attempt := 1; ; attempt++ {
		status, err := b.callOnce(ctx, method, path+"?"+query.Encode(), into)
		if status != http.StatusTooManyRequests && status < http.StatusInternalServerError || attempt == apiAttempts {
			return err
		}
		select {
		case <-time.After(time.Duration(attempt) * 300 * time.Millisecond):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (b *Billing) callOnce(ctx context.Context, method, path string, into any) (status int, err error) {
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimSuffix(b.config.APIURL, "/")+"/v1/"+path, nil)
	if err != nil {
		return 0, err
	}
	request.Header.Set("Authorization", "Bearer "+b.config.APIKey)
	response, err := outbound.Do(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	body := json.NewDecoder(io.LimitReader(response.Body, 32<<20))
	if status = response.StatusCode; status == http.StatusOK {
		return status, body.Decode(into)
	}
	// Stripe's message may quote part of the key, so only the codes are passed on.
	var failure struct{ Error struct{ Type, Code string } }
	if _ = body.Decode(&failure); failure.Error.Code == "resource_missing" {
		return status, errNoSuchObject
	}
	return status, fmt.Errorf("the Stripe API answered %d %s %s", status, failure.Error.Type, failure.Error.Code)
}

// Resync reads every subscription from Stripe, to repair missed webhooks, and counts them.
func (b *Billing) Resync(ctx context.Context) (checked int, err error) {
	if b.config.APIKey == "" {
		return 0, refusal.New(refusal.Conflict, "A resync needs STRIPE_API_KEY.")
	}
	query := url.Values{"status": {"all"}, "limit": {"100"}}
	for {
		var page struct {
			Data    []subscriptionObject
			HasMore bool `json:"has_more"`
		}
		if err := b.call(ctx, http.MethodGet, "subscriptions", query, &page); err != nil {
			return checked, err
		}
		for i := range page.Data {
			if err := b.repair(ctx, &page.Data[i]); err != nil {
				return checked, err
			}
			checked++
		}
		if !page.HasMore || len(page.Data) == 0 {
			return checked, nil
		}
		query.Set("starting_after", page.Data[len(page.Data)-1].ID)
	}
}

// repair asks Stripe again about a subscription that differs: the page may be old by now.
func (b *Billing) repair(ctx context.Context, listed *subscriptionObject) error {
	n := &news{customer: string(listed.Customer), subscription: listed.ID}
	var books ledger
	customer, err := b.config.Store.Read(ctx).Customer(n.customer)
	if err == nil {
		err = json.Unmarshal([]byte(customer.Ledger), &books)
	}
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return err
	}
	if books.owner(listed.ID) == "" && listed.Metadata.UserID == "" && listed.terms().granting() {
		var checkouts struct{ Data []checkoutObject }
		if err := b.call(ctx, http.MethodGet, "checkout/sessions", url.Values{"subscription": {listed.ID}}, &checkouts); err != nil {
			return err
		}
		if len(checkouts.Data) > 0 {
			n.history = checkouts.Data[0].news(0).history
		}
	}
	known := books[listed.ID]
	if now, _ := known.present(); now.key() == listed.terms().key() && known.Tagged.User == listed.Metadata.UserID {
		// The user may have come into being since, or STRIPE_PLANS may have changed.
		return b.record(ctx, "", n, nil)
	}
	return b.apply(ctx, "", n)
}

// Run resyncs on schedule, on one node at a time, until ctx ends.
func (b *Billing) Run(ctx context.Context) {
	if b.config.APIKey == "" || b.config.ResyncEvery == 0 {
		return
	}
	ticker := time.NewTicker(min(time.Minute, b.config.ResyncEvery/4))
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		due := false
		err := b.config.Store.Do(ctx, func(tx *store.Tx) error {
			last, err := tx.LockCursor(resyncCursor)
			now := b.config.Service.Now()
			if due = err == nil && int64(now.Add(-b.config.ResyncEvery)) >= last; due {
				tx.MoveCursor(resyncCursor, int64(now))
			}
			return err
		})
		if err == nil && due {
			_, err = b.Resync(ctx)
		}
		if err != nil && ctx.Err() == nil {
			b.config.Log.Warn("the resync with Stripe failed", "error", err)
		}
	}
}

// CancelFor queues, with a user's deletion, the cancellation of their subscriptions.
func (b *Billing) CancelFor(tx *store.Tx, user *store.User) error {
	if b.config.APIKey == "" {
		return nil
	}
	owned, err := ownedBy(tx, user.ID)
	for subscription, h := range owned {
		if now, _ := h.present(); !now.over() {
			tx.Enqueue(cancelQueue, "", subscription, b.config.Service.Now())
		}
	}
	return err
}

// Cancellations returns the work that CancelFor queues.
func (b *Billing) Cancellations() jobs.Queue {
	return jobs.Queue{
		Name: cancelQueue, Workers: 2, Timeout: time.Minute, Backoff: 30 * time.Second, GiveUp: 14 * 24 * time.Hour,
		Work: func(ctx context.Context, job *store.Job) error {
			var subscription string
			if err := json.Unmarshal([]byte(job.Payload), &subscription); err != nil {
				return err
			}
			if err := b.call(ctx, http.MethodDelete, "subscriptions/"+subscription, nil, &struct{}{}); err != nil && !errors.Is(err, errNoSuchObject) {
				return fmt.Errorf("cancel %s: %w", subscription, err)
			}
			return nil
		},
	}
}

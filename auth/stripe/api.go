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
)

const apiAttempts = 3

var (
	outbound        = &http.Client{Timeout: 10 * time.Second}
	errNoSuchObject = errors.New("no such object at Stripe")
)

func subscriptionPath(id string) string { return "subscriptions/" + url.PathEscape(id) }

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

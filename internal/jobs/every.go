package jobs

import (
	"context"
	"log/slog"
	"net/http"
	"strconv"
	"time"
)

// Every runs work now and at each interval until ctx ends. It logs only the first of a run of failures.
func Every(ctx context.Context, interval time.Duration, log *slog.Logger, name string, work func(context.Context) error) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for failing := false; ctx.Err() == nil; {
		err := work(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			log.Warn("background work failed, and will be tried again", "task", name, "error", err)
		}
		failing = err != nil
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}

// RetryAfter reads the header in both its forms. It is zero where there is none.
func RetryAfter(header http.Header) time.Duration {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseInt(value, 10, 32); err == nil {
		return max(0, time.Duration(seconds)*time.Second)
	}
	if at, err := http.ParseTime(value); err == nil {
		return max(0, time.Until(at))
	}
	return 0
}

package stripe

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/sessionhub/sessionhub/internal/refusal"
	"github.com/sessionhub/sessionhub/internal/secret"
	"github.com/sessionhub/sessionhub/internal/web"
)

const (
	toleranceSeconds = 300
	maxEventBytes    = 1 << 20
)

// Mount adds the route that Stripe posts to. The signature is its credential.
func (b *Billing) Mount(router *web.Router) {
	router.Handle("POST /api/v1/billing/stripe", web.Public, b.receive)
}

func (b *Billing) receive(c *gin.Context) error {
	if len(b.config.Secrets) == 0 {
		return refusal.New(refusal.NotFound, "Stripe is not set up here: STRIPE_WEBHOOK_SECRET is missing.")
	}
	body, err := web.Body(c, maxEventBytes)
	if err != nil {
		return err
	}
	if !signed(c.GetHeader("Stripe-Signature"), body, b.config.Secrets, b.config.Service.Now().Seconds()) {
		return refusal.Invalid("Stripe-Signature", "is missing, does not match, or is more than five minutes off")
	}
	id, n, err := readEvent(body)
	if err != nil {
		return refusal.Invalid("body", "%v", err)
	}
	if n != nil {
		// Any failure undoes the record of the event too, so that Stripe's retry applies it.
		err = b.apply(c.Request.Context(), id, n)
	}
	return web.Answer(c, http.StatusOK, gin.H{"received": true}, err)
}

// signed is written here because Stripe's library would add megabytes for
// these lines, and accepts times in the future.
func signed(header string, body []byte, secrets []string, now int64) bool {
	var stamp string
	var signatures []string
	for part := range strings.SplitSeq(header, ",") {
		switch name, value, _ := strings.Cut(strings.TrimSpace(part), "="); name {
		case "t":
			stamp = value
		case "v1":
			signatures = append(signatures, value)
		}
	}
	if at, err := strconv.ParseInt(stamp, 10, 64); err != nil || at < now-toleranceSeconds || at > now+toleranceSeconds {
		return false
	}
	return slices.ContainsFunc(secrets, func(key string) bool {
		mac := hmac.New(sha256.New, []byte(key))
		mac.Write([]byte(stamp + "."))
		mac.Write(body)
		wanted := hex.EncodeToString(mac.Sum(nil))
		return slices.ContainsFunc(signatures, func(given string) bool { return secret.Equal(given, wanted) })
	})
}

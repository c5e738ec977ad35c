package admin

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/sessionhub/sessionhub/auth"
	"github.com/sessionhub/sessionhub/auth/api"
	"github.com/sessionhub/sessionhub/internal/refusal"
	"github.com/sessionhub/sessionhub/internal/store"
	"github.com/sessionhub/sessionhub/internal/web"
)

const maxNotifyBytes = 16 << 10

func (a *admin) createUser(c *gin.Context) error {
	var in auth.UserFields
	if err := web.BindStrict(c, &in, web.MaxBody); err != nil {
		return err
	}
	account, err := a.config.Service.CreateUser(c.Request.Context(), actorOf(c), in)
	return web.Answer(c, http.StatusCreated, account, err)
}

func (a *admin) listUsers(c *gin.Context) error {
	query := store.UserQuery{Text: strings.TrimSpace(c.Query("q")), Status: c.Query("status"), Operators: c.Query("operators") == "true"}
	if !slices.Contains([]string{"", store.Active, refusal.Banned, refusal.Disabled}, query.Status) {
		return refusal.Invalid("status", "must be active, banned or disabled")
	}
	if len(query.Text) > 1024 {
		return refusal.Invalid("q", "must be at most 1024 bytes long")
	}
	return web.Page(c, func(u auth.Account) string { return u.ID }, func(cursor string, limit int) ([]auth.Account, error) {
		query.Before, query.Limit = cursor, limit
		return a.config.Service.Accounts(c.Request.Context(), query)
	})
}

func (a *admin) account(c *gin.Context) (auth.Account, error) {
	return a.config.Service.Account(c.Request.Context(), web.Param(c, "id"))
}

func (a *admin) showUser(c *gin.Context) error {
	account, err := a.account(c)
	return web.Answer(c, http.StatusOK, account, err)
}

func (a *admin) updateUser(c *gin.Context) error {
	type updated struct {
		auth.Account
		auth.Result
	}
	return act(c, func(in auth.UserFields) (out updated, err error) {
		out.Account, out.Result, err = a.config.Service.UpdateUser(c.Request.Context(), actorOf(c), web.Param(c, "id"), in)
		return out, err
	})
}

func (a *admin) setRights(c *gin.Context) error {
	return act(c, func(in auth.RightsChange) (auth.Result, error) {
		return a.config.Service.SetRights(c.Request.Context(), actorOf(c), web.Param(c, "id"), in)
	})
}

func (a *admin) setSubscription(c *gin.Context) error {
	return act(c, func(in auth.SubscriptionFields) (auth.Result, error) {
		return a.config.Service.SetSubscription(c.Request.Context(), actorOf(c), web.Param(c, "id"), in)
	})
}

func (a *admin) notify(c *gin.Context) error {
	type notice struct {
		Data json.RawMessage `json:"data"`
	}
	return act(c, func(in notice) (struct{}, error) {
		if len(in.Data) == 0 || len(in.Data) > maxNotifyBytes {
			return struct{}{}, refusal.Invalid("data", "is required, and must be at most %d bytes of JSON", maxNotifyBytes)
		}
		account, err := a.account(c)
		if err == nil {
			a.config.Relay.Notify(account.ID, in.Data)
		}
		return struct{}{}, err
	})
}

// mint is called by a backend, which in cookie mode passes Set-Cookie on to the browser.
func (a *admin) mint(c *gin.Context) error {
	var in struct {
		auth.MintRequest
		// The device's own, since the request comes from a backend.
		Address   string `json:"address"`
		UserAgent string `json:"user_agent"`
	}
	if err := web.BindStrict(c, &in, web.MaxBody); err != nil {
		return err
	}
	in.Device.Address, in.Device.UserAgent = in.Address, in.UserAgent
	tokens, err := a.config.Service.Mint(c.Request.Context(), actorOf(c), in.MintRequest)
	return api.SendTokens(a.config.Router, c, http.StatusCreated, tokens, err)
}

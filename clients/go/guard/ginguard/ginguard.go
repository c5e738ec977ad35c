// Package ginguard is the guard as Gin middleware.
package ginguard

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/sessionhub/sessionhub/clients/go/guard"
)

// Require is guard.Require for Gin. Handlers find the identity with guard.From(c.Request.Context()).
func Require(g *guard.Guard, demand guard.Demand) gin.HandlerFunc {
	require := g.Require(demand)
	return func(c *gin.Context) {
		passed := false
		require(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			passed, c.Request = true, r
			c.Next()
		})).ServeHTTP(c.Writer, c.Request)
		if !passed {
			c.Abort()
		}
	}
}

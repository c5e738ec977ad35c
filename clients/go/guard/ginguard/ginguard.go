// Package ginguard is the guard as Gin middleware.
package ginguard

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/sessionhub/sessionhub/clients/go/guard"
)

// call carries Gin's context through the guard, which knows only net/http.
type call struct {
	http.ResponseWriter
	context *gin.Context
	passed  bool
}

// Require is guard.Require for Gin. Handlers find the identity with guard.From(c.Request.Context()).
func Require(g *guard.Guard, demand guard.Demand) gin.HandlerFunc {
	guarded := g.Require(demand)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		own := w.(*call)
		own.passed, own.context.Request = true, r
		own.context.Next()
	}))
	return func(c *gin.Context) {
		own := &call{ResponseWriter: c.Writer, context: c}
		guarded.ServeHTTP(own, c.Request)
		if !own.passed {
			c.Abort()
		}
	}
}

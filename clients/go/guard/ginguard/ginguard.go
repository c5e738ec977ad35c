// Package ginguard is the guard as Gin middleware.
package ginguard

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/sessionhub/sessionhub/clients/go/guard"
	"github.com/sessionhub/sessionhub/clients/go/guard/internal/framework"
)

// A *gin.Context is a context too, so guard.From(c) compiles. It must not return an empty identity.
func init() { framework.RequestKey = gin.ContextRequestKey }

// call carries Gin's context through the guard, which knows only net/http.
type call struct {
	http.ResponseWriter
	context *gin.Context
	passed  bool
}

// Require is guard.Require for Gin. Handlers find the identity with guard.From(c).
// A stream must wait on c.Request.Context(), since by default Gin never cancels c itself.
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

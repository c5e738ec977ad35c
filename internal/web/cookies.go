package web

import (
	"net/http"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/sessionhub/sessionhub/internal/bearer"
	"github.com/sessionhub/sessionhub/internal/refusal"
)

// Jar names the cookies of one kind of session.
type Jar struct{ Access, Refresh string }

// The console has cookies of its own, so that one browser can hold both kinds of session.
var (
	AppJar     = Jar{bearer.AccessCookie, "sh_refresh"}
	ConsoleJar = Jar{"sh_console_access", "sh_console_refresh"}
)

// JarFor picks the cookies of an app's or a console's session.
func JarFor(console bool) Jar {
	if console {
		return ConsoleJar
	}
	return AppJar
}

// refreshPath keeps the refresh token away from every other backend on the domain.
const refreshPath = "/api/v1/auth"

// SetCookies stores a session's tokens. Both cookies outlive the access token,
// so that a request with an old one is told to refresh and not to sign in. A
// lifetime of zero ends them with the browser.
func (r *Router) SetCookies(c *gin.Context, jar Jar, access, refresh string, lifetime time.Duration) {
	r.SetCookie(c, jar.Access, "/", access, lifetime)
	r.SetCookie(c, jar.Refresh, refreshPath, refresh, lifetime)
}

// ClearCookies removes a session's tokens.
func (r *Router) ClearCookies(c *gin.Context, jar Jar) { r.SetCookies(c, jar, "", "", -time.Second) }

// SetCookie sets one cookie that scripts can't read. Only an app's access
// token is shared with the other hosts of COOKIE_DOMAIN.
func (r *Router) SetCookie(c *gin.Context, name, path, value string, lifetime time.Duration) {
	cookie := &http.Cookie{ //nolint:gosec // Secure follows the public URL's scheme.
		Name: name, Value: value, Path: path, MaxAge: int(lifetime.Seconds()),
		HttpOnly: true, Secure: r.config.Secure, SameSite: http.SameSiteLaxMode,
	}
	if name == AppJar.Access {
		cookie.Domain = r.config.CookieDomain
	}
	http.SetCookie(c.Writer, cookie)
}

// CheckOrigin refuses a write that a browser sends for a page of another
// origin, unless that origin is allowed.
func (r *Router) CheckOrigin(request *http.Request) error {
	if r.crossOrigin.Check(request) != nil {
		return refusal.CrossSite()
	}
	return nil
}

// Cookie returns a cookie's value, if the request may use it.
func (r *Router) Cookie(request *http.Request, name string) (string, error) {
	value := bearer.Cookie(request, name)
	if value == "" {
		return "", nil
	}
	return value, r.CheckOrigin(request)
}

// Token returns the bearer token, or else the access token in the jar.
func (r *Router) Token(request *http.Request, jar Jar) (string, error) {
	if token := bearer.Token(request); token != "" {
		return token, nil
	}
	return r.Cookie(request, jar.Access)
}

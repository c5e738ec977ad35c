// Package bearer finds the credential in an HTTP request.
package bearer

import (
	"net/http"
	"strings"
)

// AccessCookie holds an app's access token in cookie mode.
const AccessCookie = "sh_access"

// Token returns the token in the Authorization header, or "".
func Token(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

// Cookie returns a cookie's value, or "".
func Cookie(r *http.Request, name string) string {
	if cookie, err := r.Cookie(name); err == nil {
		return cookie.Value
	}
	return ""
}

// IsWrite reports whether a method may change something.
func IsWrite(method string) bool {
	return method != http.MethodGet && method != http.MethodHead && method != http.MethodOptions
}

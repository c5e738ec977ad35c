// Package bearer finds the credential in an HTTP request.
package bearer

import (
	"net/http"
	"slices"
	"strings"
)

// AccessCookie holds an app's access token in cookie mode.
const AccessCookie = "sh_access"

// Header is r.Header.Get for a name that is canonical already. Checking the name costs more than the look-up.
func Header(r *http.Request, canonicalName string) string {
	if values := r.Header[canonicalName]; len(values) > 0 {
		return values[0]
	}
	return ""
}

// Token returns the token in the Authorization header, or "".
func Token(r *http.Request) string {
	scheme, token, _ := strings.Cut(Header(r, "Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

// Cookie returns a cookie's value, or "". A browser may hold one name both for a host
// and for its domain. It sends the newer cookie last, so the last one counts.
func Cookie(r *http.Request, name string) string {
	for _, cookie := range slices.Backward(r.CookiesNamed(name)) {
		if cookie.Value != "" {
			return cookie.Value
		}
	}
	return ""
}

// IsWebSocket reports whether a request opens a WebSocket. A proxy's check has no Upgrade header, but keeps the key.
func IsWebSocket(r *http.Request) bool {
	return r.Header.Get("Sec-Websocket-Key") != "" || strings.EqualFold(r.Header.Get("Upgrade"), "websocket")
}

// IsWrite reports whether a method may change something.
func IsWrite(method string) bool {
	return method != http.MethodGet && method != http.MethodHead && method != http.MethodOptions
}

// Package framework lets an adapter tell the guard about a web framework that the guard must not import.
package framework

// RequestKey is the key under which a framework's own context holds its *http.Request. Only an init function may set it.
var RequestKey any

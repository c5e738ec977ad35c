// Package docs embeds the part of the manual that the server serves.
package docs

import _ "embed"

// OpenAPI describes every route.
//
//go:embed openapi.yaml
var OpenAPI []byte

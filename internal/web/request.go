package web

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/gin-gonic/gin"

	"github.com/sessionhub/sessionhub/internal/refusal"
)

// MaxBody bounds a request's body, unless its route says otherwise.
const MaxBody = 64 << 10

// Body reads a request's body, up to a limit.
func Body(c *gin.Context, limit int64) ([]byte, error) {
	body, err := io.ReadAll(http.MaxBytesReader(c.Writer, c.Request.Body, limit))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, &refusal.Refusal{Code: refusal.TooLarge, Field: "body", Message: fmt.Sprintf("The body is over the limit of %d bytes.", limit)}
	}
	if err != nil {
		return nil, refusal.Invalid("body", "did not arrive whole")
	}
	return body, nil
}

// Bind reads a JSON object, and ignores fields it doesn't know, so that a
// newer app can talk to an older server. No body is an empty object.
func Bind(c *gin.Context, into any) error { return bind(c, into, MaxBody, false) }

// BindStrict is Bind, but refuses unknown fields: an operator's misspelt
// "duration" must not become a ban for good.
func BindStrict(c *gin.Context, into any, limit int64) error { return bind(c, into, limit, true) }

func bind(c *gin.Context, into any, limit int64, strict bool) error {
	body, err := Body(c, limit)
	if err != nil {
		return err
	}
	if body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\xef\xbb\xbf"))); len(body) == 0 {
		return nil
	}
	if body[0] == '{' && storable(body) && decode(body, into, strict) == nil {
		return nil
	}

	// Something is wrong. Go through the fields one by one, to name it.
	var fields map[string]json.RawMessage
	if json.Unmarshal(body, &fields) == nil {
		for _, name := range slices.Sorted(maps.Keys(fields)) {
			quoted, _ := json.Marshal(name)
			single := slices.Concat([]byte("{"), quoted, []byte(":"), fields[name], []byte("}"))
			if name = strings.ToValidUTF8(name[:min(len(name), 64)], ""); !storable(single) {
				return refusal.Invalid(name, "must be valid UTF-8, without NUL characters")
			}
			if err := decode(single, reflect.New(reflect.TypeOf(into).Elem()).Interface(), strict); err != nil {
				return refusal.Invalid(name, "%s", explain(err))
			}
		}
	}
	return refusal.Invalid("body", "must be one JSON object, in UTF-8")
}

// storable reports whether JSON text holds only what PostgreSQL can store.
func storable(text []byte) bool {
	if bytes.Contains(text, []byte(`\u0000`)) && bytes.Contains(bytes.ReplaceAll(text, []byte(`\\`), []byte("  ")), []byte(`\u0000`)) {
		return false
	}
	return utf8.Valid(text)
}

func decode(text []byte, into any, strict bool) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	if strict {
		decoder.DisallowUnknownFields()
	}
	if err := decoder.Decode(into); err != nil {
		return err
	}
	if decoder.InputOffset() < int64(len(text)) {
		return errors.New("has something after it")
	}
	return nil
}

func explain(err error) string {
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		wanted, known := map[reflect.Kind]string{
			reflect.String: "a string", reflect.Bool: "true or false", reflect.Slice: "a list",
			reflect.Map: "an object", reflect.Struct: "an object",
		}[mismatch.Type.Kind()]
		if !known {
			wanted = "a whole number"
		}
		found, _, _ := strings.Cut(mismatch.Value, " ")
		return "has a JSON " + found + " where it needs " + wanted
	}
	if strings.HasPrefix(err.Error(), "json: unknown field") {
		return "is not, or holds something that is not, a field of this request"
	}
	return err.Error()
}

// checkURL keeps text that no database can take away from every query.
func checkURL(c *gin.Context) error {
	if !StorableText(c.Request.URL.Path) {
		return refusal.Invalid("path", "must be valid UTF-8, without NUL characters")
	}
	if c.Request.URL.RawQuery == "" {
		return nil
	}
	query, err := url.ParseQuery(c.Request.URL.RawQuery)
	if err != nil {
		// Go would skip the broken pair, and with it perhaps a demand.
		return refusal.Invalid("query", "is not properly encoded")
	}
	for name, values := range query {
		if !StorableText(strings.Join(values, "")) {
			return refusal.Invalid(name[:min(len(name), 64)], "must be valid UTF-8, without NUL characters")
		}
	}
	return nil
}

// StorableText reports whether text is valid UTF-8 without NUL.
func StorableText(text string) bool { return utf8.ValidString(text) && !strings.Contains(text, "\x00") }

// Param returns a decoded part of the path.
func Param(c *gin.Context, name string) string {
	// net/http has already refused a path that doesn't decode.
	value, _ := url.PathUnescape(c.Param(name))
	return value
}

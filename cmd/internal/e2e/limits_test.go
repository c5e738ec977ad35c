package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sessionhub/sessionhub/internal/secret"
)

// Each size in docs/limits.md is accepted, and one more is refused.
func TestDocumentedSizesAreExact(t *testing.T) {
	c := embedded(t)
	s := c.a.mint()
	user := "users/" + s.user
	text := func(n int) string { return strings.Repeat("é", n) }
	ascii := func(n int) string { return strings.Repeat("x", n) }
	padded := func(body string, n int) string { return body + strings.Repeat(" ", n-len(body)) }
	create := func(fields obj) *reply {
		return c.a.admin("POST users", merged(obj{"external_id": secret.Random(9)}, []obj{fields}))
	}
	mint := func(field string) func(int) *reply {
		return func(n int) *reply { return c.a.admin("POST sessions", obj{"external_id": "device", field: ascii(n)}) }
	}
	hash := func(format string) func(int) *reply {
		return func(n int) *reply { return create(obj{"password_hash": fmt.Sprintf(format, n)}) }
	}
	const argon2Tail = "$SfwRm4Q5wBD1xnIK8qvB4w$60pRULNhXGUFLKKtNxpRJkeN39tjGYsgFV0S2xYJj4o"

	for _, row := range []struct {
		what        string
		limit, past int
		try         func(n int) *reply
	}{
		{"body", 64 << 10, 413, func(n int) *reply { return c.a.call("PATCH me", s.access, padded(`{"name":"a"}`, n)) }},
		{"bulk body", 4 << 20, 413, func(n int) *reply { return c.a.admin("POST bulk", padded(`{"action":"ban","user_ids":["x"]}`, n)) }},
		{"import body", 4 << 20, 413, func(n int) *reply { return c.a.admin("POST import", padded(`{"users":[]}`, n)) }},
		{"nesting", 10_000, 400, func(n int) *reply {
			return c.a.call("PATCH me", s.access, `{"name":"a","x":`+strings.Repeat("[", n-1)+strings.Repeat("]", n-1)+"}")
		}},
		{"email", 254, 400, func(n int) *reply { return create(obj{"email": ascii(n-len("@example.com")) + "@example.com"}) }},
		{"password", 1024, 400, func(n int) *reply { return create(obj{"password": ascii(n)}) }},
		{"characters short of a password", 0, 400, func(n int) *reply { return create(obj{"password": text(8 - n)}) }},
		{"name", 200, 400, func(n int) *reply { return create(obj{"name": text(n)}) }},
		{"external id", 255, 400, func(n int) *reply { return create(obj{"external_id": text(n)}) }},
		{"role", 255, 400, func(n int) *reply { return create(obj{"roles": []string{text(n)}}) }},
		{"permission", 255, 400, func(n int) *reply { return create(obj{"permissions": obj{"sites": []string{text(n)}}}) }},
		{"reason", 500, 400, func(n int) *reply { return c.a.admin("POST "+user+"/restore", obj{"reason": text(n)}) }},
		{"device name", 200, 400, mint("device_name")},
		{"install id", 255, 400, mint("install_id")},
		{"platform", 40, 400, mint("platform")},
		{"app version", 64, 400, mint("app_version")},
		{"attempt id", 255, 400, func(n int) *reply { return c.a.refresh(c.a.mint(), obj{"attempt_id": text(n)}) }},
		{"push token", 1024, 400, func(n int) *reply {
			return c.a.call("PUT me/device", s.access, obj{"push_provider": "fcm", "push_token": ascii(n)})
		}},
		{"bulk users", 10_000, 400, func(n int) *reply {
			return c.a.admin("POST bulk", obj{"action": "ban", "user_ids": slices.Repeat([]string{"x"}, n)})
		}},
		{"imported users", 1000, 400, func(n int) *reply {
			return c.a.admin("POST import", obj{"users": slices.Repeat([]obj{{"external_id": "imported"}}, n)})
		}},
		{"page", 1000, 400, func(n int) *reply { return c.a.admin(fmt.Sprint("GET users?limit=", n), nil) }},
		{"grace", 300, 400, func(n int) *reply {
			return c.a.admin("PUT users/"+c.a.mint().user+"/permissions", obj{"roles": []string{"a"}, "grace_seconds": n})
		}},
		{"notify", 16 << 10, 400, func(n int) *reply { return c.a.admin("POST "+user+"/notify", obj{"data": ascii(n - len(`""`))}) }},
		{"bcrypt cost", 15, 400, hash("$2y$%d$abcdefghijklmnopqrstuuWNVrnxLwEB0W3nZQeUXPFBqzXwqVq1O")},
		{"argon2id memory", 256 << 10, 400, hash("$argon2id$v=19$m=%d,t=2,p=1" + argon2Tail)},
		{"argon2id passes", 10, 400, hash("$argon2id$v=19$m=19456,t=%d,p=1" + argon2Tail)},
		{"argon2id lanes", 16, 400, hash("$argon2id$v=19$m=19456,t=2,p=%d" + argon2Tail)},
	} {
		if answer := row.try(row.limit); answer.status >= 300 {
			t.Errorf("%s at %d: %d %s", row.what, row.limit, answer.status, answer.text)
		}
		if answer := row.try(row.limit + 1); answer.status != row.past {
			t.Errorf("%s past %d: %d %.200s", row.what, row.limit, answer.status, answer.text)
		}
	}

	socket := c.a.connect(s)
	ping := func(n int) obj { return obj{"type": "ping", "x": ascii(n - len(`{"type":"ping","x":""}`+"\n"))} }
	socket.send(ping(8 << 10)).next("pong")
	socket.send(ping(8<<10 + 1)).closes(1009)
}

func TestAtMostSixteenSigningKeysArePublished(t *testing.T) {
	c := embedded(t, "--access-ttl=24h")
	for range 15 {
		c.a.admin("POST signing-keys/rotate", nil).is(200)
		c.advance(11 * time.Minute)
	}
	c.a.admin("GET signing-keys", nil).is(200, "items.#", 16)
	c.a.admin("POST signing-keys/rotate", nil).refused(409, "CONFLICT")
}

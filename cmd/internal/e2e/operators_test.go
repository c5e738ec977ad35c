package e2e

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"
)

func (e endpoint) operator(email string) (console session) {
	e.t.Helper()
	e.admin("POST users", obj{"email": email, "password": password, "roles": []string{"hub:admin"}}).is(201)
	return e.login(email, obj{"console": true}).is(200).session()
}

func TestSetUpLinkCreatesTheFirstOperator(t *testing.T) {
	onBothStores(t, func(t *testing.T, c *cluster) {
		squatter := c.a.signUp("boss@example.com")
		c.a.login("boss@example.com", obj{"console": true}).refused(403, "FORBIDDEN")
		setUp := func(link string, more obj) *reply {
			_, token, _ := strings.Cut(link, "/admin/setup#token=")
			return c.b.call("POST admin/setup", "", merged(obj{"token": token, "password": "the real boss"}, []obj{more}))
		}
		setUp("", nil).invalid("token")
		setUp(c.a.SetupLink, obj{"email": "other@example.com"}).invalid("email")
		expired := c.a.SetupLink
		c.advance(61 * time.Minute)
		setUp(expired, nil).invalid("token")

		c.a.restart()
		link := c.a.SetupLink
		boss := setUp(link, nil).is(201, "user.roles", []string{"hub:admin"}).session()
		c.a.call("GET admin/users", boss.access, nil).is(200)
		c.a.refresh(squatter).refused(401, "TOKEN_REVOKED password_changed")
		c.a.login("boss@example.com").is(401)
		setUp(link, nil).invalid("token")
		if c.a.restart(); c.a.SetupLink != "" {
			t.Error("a link is printed although there is an operator")
		}
	}, "--admin-email=Boss@example.com")
}

func TestConsoleSessions(t *testing.T) {
	onBothStores(t, func(_ *testing.T, c *cluster) {
		console, user := c.a.operator("op@example.com"), c.a.mint()
		ordinary := c.a.another(console)
		c.b.call("GET admin/users", ordinary.access, nil).refused(403, "FORBIDDEN")
		c.b.verify(console.access).refused(403, "FORBIDDEN")
		c.a.admin("POST sessions", obj{"user_id": console.user, "console": true}).invalid("console")

		c.b.call("POST admin/users/"+user.user+"/ban", console.access, obj{"reason": "spam"}).is(200)
		c.a.admin("GET events?actor=user:"+console.user+"&kind=user.banned", nil).
			is(200, "items.#", 1, "items.0.user_id", user.user, "items.0.reason", "spam", "items.0.address", "127.0.0.1")

		self := "admin/users/" + console.user
		for route, body := range map[string]obj{
			"POST " + self + "/ban": nil, "POST " + self + "/disable": nil, "POST " + self + "/delete": nil,
			"PUT " + self + "/permissions": {"roles": []string{}}, "PATCH " + self: {"roles": []string{}},
			"POST admin/bulk": {"action": "ban", "user_ids": []string{user.user, console.user}}, "DELETE me": {"password": password},
		} {
			c.a.call(route, console.access, merged(obj{}, []obj{body})).refused(403, "FORBIDDEN")
		}

		socket := c.b.connect(console)
		c.a.act("permissions", console, obj{"roles": []string{}, "grace_seconds": 300}).is(200, "sessions_ended", 1)
		socket.loggedOut(4401, "permissions_changed")
		c.b.call("GET admin/users", console.access, nil).refused(401, "TOKEN_REVOKED permissions_changed")
		c.b.verify(ordinary.access).is(200)
	})
}

func (e endpoint) apiKey(scope string) (id, key string) {
	e.t.Helper()
	created := e.admin("POST api-keys", obj{"name": scope + " key", "scopes": []string{scope}}).is(201)
	return created.str("id"), created.str("key")
}

func TestAPIKeysAreScopedAndRevocable(t *testing.T) {
	onBothStores(t, func(t *testing.T, c *cluster) {
		user := c.a.mint().user
		for scope, want := range map[string][3]int{"admin": {200, 201, 200}, "read": {200, 403, 403}, "sessions": {403, 201, 403}, "feed": {403, 403, 403}} {
			id, key := c.a.apiKey(scope)
			c.b.call("GET /metrics", key, nil).is(want[0])
			c.b.call("POST admin/sessions", key, obj{"user_id": user}).is(want[1])
			c.b.call("POST admin/users/"+user+"/restore", key, nil).is(want[2])
			if listed := c.a.admin("GET api-keys", nil).is(200, "items.0.name", scope+" key"); strings.Contains(listed.text+c.stored(), key) {
				t.Error("the key itself is kept")
			}
			c.a.admin("DELETE api-keys/"+id, nil).is(200, "confirmed", true)
			c.b.call("GET /metrics", key, nil).refused(401, "AUTH_REQUIRED")
		}
		c.a.admin("POST api-keys", obj{"name": "x", "scopes": []string{"root"}}).invalid("scopes")
	})
}

func TestAuditTrailAndUserListPageAndFilter(t *testing.T) {
	onBothStores(t, func(t *testing.T, c *cluster) {
		s := c.a.mint(obj{"external_id": "100%_sure"})
		c.a.admin("POST users", obj{"email": "emile@example.com", "name": "Émile"}).is(201)
		c.advance(time.Hour)
		since := url.QueryEscape(c.in(0).Format(time.RFC3339))
		c.a.act("disable", s, obj{"reason": "unpaid"})
		c.a.act("restore", s, nil)

		var kinds []string
		for cursor := ""; len(kinds) == 0 || cursor != ""; {
			page := c.b.admin("GET events?limit=1&user_id="+s.user+"&cursor="+cursor, nil).is(200, "items.0.actor", "key:ADMIN_KEY")
			kinds, cursor = append(kinds, page.str("items.0.kind")), page.str("next_cursor")
		}
		if got := strings.Join(kinds, " "); got != "user.restored user.disabled session.started user.created" {
			t.Error(got)
		}
		c.b.admin("GET events?since="+since, nil).is(200, "items.#", 2, "items.1.reason", "unpaid", "items.1.sessions_ended", 1)
		for text, want := range map[string]int{"ÉMILE": 1, "@example": 1, "%": 1, "0%_s": 1, "_": 1, s.user: 1, "' OR 1=1 --": 0, "": 2} {
			c.b.admin("GET users?q="+url.QueryEscape(text), nil).is(200, "items.#", want)
		}
	})
}

func TestSigningKeysRotateWithoutSigningAnyoneOut(t *testing.T) {
	onBothStores(t, func(t *testing.T, c *cluster) {
		published := func() int { return len(c.b.call("GET /.well-known/jwks.json", "", nil).list("keys")) }
		header := func(s session) string { return strings.Split(s.access, ".")[0] }
		phone := c.a.mint(obj{"remember_me": true})
		c.a.admin("POST signing-keys/rotate", obj{"activate_in": "5m"}).is(200, "confirmed", true)
		if published() != 2 || header(c.a.mint()) != header(phone) {
			t.Fatal("the new key is unpublished, or already signs")
		}
		c.advance(6 * time.Minute)
		c.a.admin("GET signing-keys", nil).is(200, "items.0.state", "retiring", "items.1.state", "active")
		if fresh := c.a.mint(); header(fresh) == header(phone) || !c.b.accepts(fresh.access) || !c.b.accepts(phone.access) {
			t.Fatal("the two keys are not both good")
		}

		// The schedule drops the old key and adds a third.
		c.advance(6 * 24 * time.Hour)
		c.a.restart()
		eventually(t, "the schedule has run", func() bool { return c.a.admin("GET signing-keys", nil).str("items.1.state") == "pending" })
		phone = c.b.refresh(phone).is(200).session()

		socket := c.b.connect(phone)
		c.a.admin("POST signing-keys/"+c.a.admin("GET signing-keys", nil).is(200, "items.#", 2).str("items.0.id")+"/retire", nil).is(200)
		c.b.verify(phone.access).refused(401, "TOKEN_EXPIRED outdated")
		socket.closes(4001)
		c.a.verify(c.b.refresh(phone).is(200).session().access).is(200)
	}, "--key-rotation=5d")
}

func TestNewPublicURLSignsNobodyOut(t *testing.T) {
	c := embedded(t)
	s := c.a.mint()
	c.a.restart("--public-url=https://auth.example.com")
	c.a.verify(s.access).refused(401, "TOKEN_EXPIRED outdated")
	c.a.verify(c.a.refresh(s).is(200).session().access).is(200)
}

func (r *reply) cookie(name string) *http.Cookie {
	r.t.Helper()
	for _, cookie := range r.cookies {
		if cookie.Name == name {
			return cookie
		}
	}
	r.t.Fatalf("%s set no cookie %s", r.what, name)
	return nil
}

// keeping returns an endpoint that sends back the cookies of an answer.
func (e endpoint) keeping(r *reply) endpoint {
	var pairs []string
	for _, cookie := range r.cookies {
		pairs = append(pairs, cookie.Name+"="+cookie.Value)
	}
	return e.with("Cookie", strings.Join(pairs, "; "))
}

func TestCookieMode(t *testing.T) {
	onBothStores(t, func(t *testing.T, c *cluster) {
		signUp := obj{"email": "ada@example.com", "password": password, "cookie": true, "install_id": "cleared later"}
		crossSite := []string{"Origin", "https://evil.example", "Sec-Fetch-Site", "cross-site"}
		c.a.with(crossSite...).call("POST auth/signup", "", signUp).refused(403, "FORBIDDEN")
		answer := c.a.call("POST auth/signup", "", signUp).is(201, "refresh_token", nil)
		access, refresh := answer.cookie("sh_access"), answer.cookie("sh_refresh")
		if !access.HttpOnly || !access.Secure || access.SameSite != http.SameSiteLaxMode || access.Domain != "example.com" || access.MaxAge != 0 ||
			!refresh.HttpOnly || refresh.Path != "/api/v1/auth" || answer.header.Get("Strict-Transport-Security") == "" {
			t.Fatal(answer.header)
		}

		browser := c.b.keeping(answer)
		browser.verify("").is(200)
		for _, route := range []string{"PATCH me", "POST auth/refresh", "POST auth/logout"} {
			browser.with(crossSite...).call(route, "", nil).refused(403, "FORBIDDEN")
		}
		browser.with(crossSite...).with("X-Forwarded-Method", "POST").verify("").refused(403, "FORBIDDEN")
		browser.with("Origin", "https://app.example.com", "Sec-Fetch-Site", "same-site").call("PATCH me", "", obj{"name": "Ada"}).is(200)

		browser = c.b.keeping(browser.call("POST auth/refresh", "", nil).is(200, "refresh_token", nil))
		if out := browser.call("POST auth/logout", "", nil).is(204); out.cookie("sh_access").MaxAge >= 0 || out.cookie("sh_refresh").MaxAge >= 0 {
			t.Error(out.header)
		}
		browser.verify("").refused(401, "TOKEN_REVOKED signed_out")

		if kept := c.a.login("ada@example.com", obj{"cookie": true, "remember_me": true}).cookie("sh_refresh"); kept.MaxAge < 29*24*3600 {
			t.Error(kept)
		}
		c.a.operator("op@example.com")
		console := c.a.login("op@example.com", obj{"cookie": true, "console": true})
		console.cookie("sh_console_refresh")
		c.b.keeping(console).call("GET admin/users", "", nil).is(200)
		c.b.keeping(console).with(crossSite...).call("POST admin/logout-all", "", nil).refused(403, "FORBIDDEN")
		c.b.keeping(console).verify("").refused(401, "AUTH_REQUIRED")
	}, "--public-url=https://auth.example.com", "--cookie-domain=example.com", "--allowed-origins=https://app.example.com")
}

func TestPresenceIsTrueAcrossNodes(t *testing.T) {
	onBothStores(t, func(t *testing.T, c *cluster) {
		s := c.a.mint()
		online := func(want bool) {
			eventually(t, "presence is right", func() bool {
				return c.a.admin("GET users/"+s.user+"/sessions", nil).at("items.0.online") == want &&
					(c.a.admin("GET overview", nil).at("sockets") == 1.0) == want
			})
		}
		socket := c.b.connect(s)
		online(true)
		socket.conn.CloseNow()
		online(false)
		c.a.act("logout", s, nil)
		total := 0.0
		for _, hour := range c.a.admin("GET overview", nil).is(200, "logouts.#", 24).list("logouts") {
			total += hour.at("sessions_ended").(float64)
		}
		if total != 1 {
			t.Errorf("the chart counts %v logouts", total)
		}
	})
}

func TestQueryThatCannotBeReadIsRefused(t *testing.T) {
	c := embedded(t)
	user := c.a.signUp("ada@example.com").user
	for path, name := range map[string]string{"export": "hashes", "users": "operators", "users/" + user + "/sessions": "ended", "jobs/failing": "kind"} {
		c.a.admin("GET "+path+"?"+name+"=yes", nil).invalid(name)
	}
	if answer := c.a.admin("GET export?hashes=1", nil).is(200); answer.str("items.0.password_hash") == "" {
		t.Error(answer.text)
	}
}

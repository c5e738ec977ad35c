package e2e

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	sessionhub "github.com/sessionhub/sessionhub/clients/go"
	"github.com/sessionhub/sessionhub/internal/throwaway"
)

// hollow answers in the server's place with an empty object, while it is on.
type hollow struct{ on atomic.Bool }

func (h *hollow) RoundTrip(r *http.Request) (*http.Response, error) {
	if !h.on.Load() {
		return httpClient.Transport.RoundTrip(r)
	}
	answer := httptest.NewRecorder()
	answer.WriteString("{}")
	return answer.Result(), nil
}

func TestGoClientKeepsItsSessionWhenAProxyAnswersWithNothing(t *testing.T) {
	c, proxy := embedded(t), &hollow{}
	client := sessionhub.New(sessionhub.Config{URL: c.a.base, Transport: proxy, NoSocket: true, Now: func() time.Time { return c.now().Std() }})
	defer client.Close()
	throwaway.Need(t, client.SignUp(t.Context(), "ada@example.com", password))
	before := client.State().SessionID

	proxy.on.Store(true)
	c.advance(11 * time.Minute)
	throwaway.Need(t, client.Call(t.Context(), "GET", "/me", nil, nil))
	if client.Login(t.Context(), "ada@example.com", password, false) == nil {
		t.Error("a login without tokens passed")
	}
	proxy.on.Store(false)
	throwaway.Need(t, client.Call(t.Context(), "GET", "/me", nil, nil))
	if after := client.State().SessionID; after != before {
		t.Errorf("the session was %q and is %q", before, after)
	}
}

func TestGoClientSignsOutWhileItsStorageIsLocked(t *testing.T) {
	c, storage := embedded(t), &player{}
	config := sessionhub.Config{URL: c.a.base, Transport: httpClient.Transport, Storage: storage}
	first := sessionhub.New(config)
	throwaway.Need(t, first.SignUp(t.Context(), "ada@example.com", password))
	user := first.State().User.ID
	first.Close()

	storage.unreadable.Store(true)
	client := sessionhub.New(config)
	defer client.Close()
	client.Logout(t.Context())
	if status := client.State().Status; status != sessionhub.Loading {
		t.Fatal(status)
	}
	storage.unreadable.Store(false)
	client.Resume()
	eventually(t, "the server is told", func() bool { return len(c.a.events("kind=session.signed_out&user_id="+user)) == 1 })
	if status := client.State().Status; status != sessionhub.SignedOut {
		t.Error(status)
	}
}

func TestGoClientTakesTheLargestNotify(t *testing.T) {
	c, notified := embedded(t), make(chan json.RawMessage, 1)
	client := sessionhub.New(sessionhub.Config{URL: c.a.base, Transport: httpClient.Transport, OnNotify: func(data json.RawMessage) { notified <- data }})
	defer client.Close()
	throwaway.Need(t, client.SignUp(t.Context(), "ada@example.com", password))
	eventually(t, "the socket is open", func() bool { return client.State().Connected })

	sent, got := strings.Repeat("<", 16000), ""
	c.a.admin("POST users/"+client.State().User.ID+"/notify", `{"data":"`+sent+`"}`)
	if throwaway.Need(t, json.Unmarshal(receive(t, "the data", notified), &got)); got != sent {
		t.Errorf("got %.40s", got)
	}
}

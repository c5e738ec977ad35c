package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"github.com/sessionhub/sessionhub/cmd/internal/node"
	"github.com/sessionhub/sessionhub/cmd/internal/settings"
	"github.com/sessionhub/sessionhub/internal/instant"
)

type demoCommand struct{}

func (demoCommand) Run(ctx context.Context, c *terminal) error {
	dir, err := os.MkdirTemp("", "sessionhub-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	s, err := settings.Parse([]string{"--listen=127.0.0.1:0", "--data-dir=" + dir}, nil)
	if err != nil {
		return err
	}
	running, err := node.Start(ctx, s, instant.Now, slog.New(slog.NewTextHandler(c.err, &slog.HandlerOptions{Level: slog.LevelWarn})))
	if err != nil {
		return err
	}
	defer running.Stop()
	c.printf("1. A throwaway node listens on %s.", running.URL)

	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	return (&demo{terminal: c, api: running.URL + "/api/v1", adminKey: s.AdminKey}).play(ctx)
}

// demo speaks the bare protocol, as a reader with curl would.
type demo struct {
	*terminal
	api, adminKey string
}

func (d *demo) play(ctx context.Context) error {
	tokens, err := d.post(ctx, "/auth/signup", "", object{"email": "ada@example.com", "password": "correct horse"}, http.StatusCreated)
	if err != nil {
		return err
	}
	token := fmt.Sprint(tokens["access_token"])
	d.printf("2. ada@example.com signs up, and gets a token that is good for %v seconds.", tokens["expires_in"])

	var sockets [2]*websocket.Conn
	for i := range sockets {
		//nolint:bodyclose // The library closes it.
		if sockets[i], _, err = websocket.Dial(ctx, d.api+"/ws", &websocket.DialOptions{HTTPHeader: http.Header{"Authorization": {"Bearer " + token}}}); err != nil {
			return err
		}
		defer sockets[i].CloseNow()
		if _, err := await(ctx, sockets[i], "ready"); err != nil {
			return err
		}
	}
	d.printf("3. She opens two sockets, and both are ready.")

	began := time.Now()
	result, err := d.post(ctx, "/admin/users/ada@example.com/ban", d.adminKey, object{"reason": "spam"}, http.StatusOK)
	if err != nil {
		return err
	}
	d.printf("4. An operator bans her: %v session ended, confirmed: %v.", result["sessions_ended"], result["confirmed"])
	for i, socket := range sockets {
		logout, err := await(ctx, socket, "logout")
		if err != nil {
			return err
		}
		d.printf("   Socket %d receives logout: %v", i+1, logout["message"])
	}
	took := time.Since(began)

	refused, err := d.post(ctx, "/auth/verify", token, nil, http.StatusForbidden)
	if err != nil {
		return err
	}
	d.printf("5. Her token is refused: 403 %v, %v.", refused["code"], refused["cause"])
	d.printf("From the call to the last logout: %.1f ms.", took.Seconds()*1000)
	return nil
}

func (d *demo) post(ctx context.Context, path, token string, body object, wanted int) (answer object, err error) {
	encoded, err := json.Marshal(body)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, d.api+path, bytes.NewReader(encoded))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != wanted {
		return nil, fmt.Errorf("%s answered %d, not %d", path, response.StatusCode, wanted)
	}
	err = json.NewDecoder(response.Body).Decode(&answer)
	return answer, err
}

func await(ctx context.Context, socket *websocket.Conn, wanted string) (message object, err error) {
	if err = wsjson.Read(ctx, socket, &message); err == nil && message["type"] != wanted {
		err = fmt.Errorf("the socket got %v, not %s", message["type"], wanted)
	}
	return message, err
}

package e2e

import (
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"github.com/sessionhub/sessionhub/internal/throwaway"
)

// A node tells a crowd in groups, and closes its sockets afterwards.
func TestEverySocketOfACrowdIsToldAndClosed(t *testing.T) {
	onBothStores(t, func(t *testing.T, c *cluster) {
		const each = 100
		var users []string
		var polite []*device
		var hasty, mute []*websocket.Conn
		read := func(conn *websocket.Conn, kind string) (message obj) {
			throwaway.Need(t, wsjson.Read(t.Context(), conn, &message))
			doc{t, "socket message", message}.has("type", kind)
			return message
		}
		bare := func(s session) *websocket.Conn {
			conn, _ := c.b.upgrade("ws")
			throwaway.Need(t, wsjson.Write(t.Context(), conn, obj{"type": "auth", "token": s.access}))
			read(conn, "ready")
			return conn
		}
		for range each {
			one, two, three := c.a.mint(), c.a.mint(), c.a.mint()
			users = append(users, one.user, two.user, three.user)
			polite, hasty, mute = append(polite, c.b.connect(one)), append(hasty, bare(two)), append(mute, bare(three))
		}
		spared := c.b.connect(c.a.mint())
		event := c.a.admin("POST bulk", obj{"action": "ban", "user_ids": users}).is(200, "sessions_ended", 3*each).str("event_id")

		for i := range each {
			polite[i].loggedOut(4403, "banned", "event_id", event)
			// It hangs up with no ack, and so does not count as reached.
			read(hasty[i], "logout")
			hasty[i].CloseNow()
			read(mute[i], "logout")
			if _, _, err := mute[i].Read(t.Context()); websocket.CloseStatus(err) != 4403 {
				t.Fatalf("a socket that sent no ack ended with %v", err)
			}
		}
		spared.undisturbed()
		eventually(t, "the acks and the answered closes are on record", func() bool {
			states := map[string]int{}
			for _, row := range c.a.admin("GET events/"+event+"?limit=1000", nil).list("deliveries") {
				states[row.str("channel")+" "+row.str("state")]++
			}
			return states["socket acknowledged"] == 2*each && states["socket sent"] == each
		})
	})
}

package cli

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"time"
)

type sessionsCommand struct {
	connection
	List      listSessions  `cmd:"" help:"List a user's sessions."`
	Revoke    revokeSession `cmd:"" help:"End one session."`
	RevokeAll revokeAll     `cmd:"" help:"Log everyone out."`
}

type listSessions struct {
	oneUser
	Ended bool `help:"Include ended sessions."`
}

func (cmd *listSessions) Run(r *remote) error {
	return r.list(userPath(cmd.User)+"/sessions", url.Values{"ended": {strconv.FormatBool(cmd.Ended)}}, 0, "id device_name address online last_used_at end_cause")
}

type oneID struct {
	ID string `arg:""`
}

type revokeSession struct {
	oneID
	Reason string `help:"Shown to the user."`
}

func (cmd *revokeSession) Run(r *remote) error {
	return r.change("POST /sessions/"+url.PathEscape(cmd.ID)+"/revoke", object{"reason": cmd.Reason})
}

type revokeAll struct {
	Reason string `help:"Shown to every user."`
	Yes    bool   `required:"" help:"Confirm that every user is to be signed out."`
}

func (cmd *revokeAll) Run(r *remote) error {
	return r.change("POST /logout-all", object{"reason": cmd.Reason})
}

type keysCommand struct {
	connection
	List   listKeys  `cmd:"" help:"List API keys."`
	Create createKey `cmd:"" help:"Create an API key, and show it once."`
	Revoke revokeKey `cmd:"" help:"Revoke an API key."`
}

type listKeys struct{}

func (listKeys) Run(r *remote) error {
	return r.list("/api-keys", url.Values{}, 0, "id name scopes created_at")
}

type createKey struct {
	Name  string   `arg:""`
	Scope []string `required:"" help:"admin, read, sessions or feed; may be repeated."`
}

func (cmd *createKey) Run(r *remote) error {
	return r.show("POST /api-keys", object{"name": cmd.Name, "scopes": cmd.Scope}, "id key")
}

type revokeKey struct{ oneID }

func (cmd *revokeKey) Run(r *remote) error {
	return r.change("DELETE /api-keys/"+url.PathEscape(cmd.ID), nil)
}

type signingKeysCommand struct {
	connection
	List   listSigningKeys  `cmd:"" help:"List the published signing keys."`
	Rotate rotateSigningKey `cmd:"" help:"Publish a new key, which signs from ten minutes on."`
	Retire retireSigningKey `cmd:"" help:"Withdraw a key at once."`
}

type listSigningKeys struct{}

func (listSigningKeys) Run(r *remote) error {
	return r.list("/signing-keys", url.Values{}, 0, "id state activates_at retires_at")
}

type rotateSigningKey struct{}

func (rotateSigningKey) Run(r *remote) error { return r.change("POST /signing-keys/rotate", nil) }

type retireSigningKey struct{ oneID }

func (cmd *retireSigningKey) Run(r *remote) error {
	return r.change("POST /signing-keys/"+url.PathEscape(cmd.ID)+"/retire", nil)
}

type eventsCommand struct {
	connection
	User   string `help:"Only this user's."`
	Kind   string `help:"Only of this kind, such as user.banned."`
	Limit  int    `default:"20" help:"How many of the latest to show."`
	Follow bool   `short:"f" help:"Go on showing new ones."`
}

// overlap is how far back each look goes, since nodes can commit entries a little out of order.
const overlap = 10 * time.Second

func (cmd *eventsCommand) Run(r *remote) error {
	table, seen := r.table("at kind actor user_id sessions_ended reason"), map[any]time.Time{}
	var newest, oldest time.Time
	for limit := cmd.Limit; ; limit = 0 {
		var fresh []object
		err := each(r, "/events", url.Values{"user_id": {cmd.User}, "kind": {cmd.Kind}}, limit, func(entry object) bool {
			at, _ := time.Parse(time.RFC3339, cell(entry["at"]))
			if limit == 0 && (at.Before(newest.Add(-overlap)) || !at.After(oldest)) {
				return false
			}
			if _, known := seen[entry["id"]]; !known {
				seen[entry["id"]], fresh = at, append(fresh, entry)
			}
			return true
		})
		for _, entry := range slices.Backward(fresh) {
			if table.add(entry); seen[entry["id"]].After(newest) {
				newest = seen[entry["id"]]
			}
		}
		if limit > 0 && len(fresh) == limit {
			oldest = seen[fresh[limit-1]["id"]]
		}
		for id, at := range seen {
			if at.Before(newest.Add(-overlap)) {
				delete(seen, id)
			}
		}
		if flushErr := table.Flush(); !cmd.Follow || flushErr != nil || err != nil && r.ctx.Err() == nil {
			return cmp.Or(err, flushErr)
		}
		select {
		case <-time.After(time.Second):
		case <-r.ctx.Done():
			return nil
		}
	}
}

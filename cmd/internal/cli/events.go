package cli

import (
	"cmp"
	"net/url"
	"slices"
	"time"
)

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
		if !cmd.Follow {
			return table.finish(err)
		}
		if err = cmp.Or(err, table.Flush()); err != nil && r.ctx.Err() == nil {
			return err
		}
		select {
		case <-time.After(time.Second):
		case <-r.ctx.Done():
			return nil
		}
	}
}

package cli

import (
	"errors"
	"slices"

	sessionhub "github.com/sessionhub/sessionhub/clients/go"
	"github.com/sessionhub/sessionhub/cmd/internal/userfile"
	"github.com/sessionhub/sessionhub/internal/instant"
)

type banUser struct {
	User     string            `arg:"" optional:"" help:"An id, an email, or external:ID."`
	File     string            `placeholder:"FILE" help:"A list with a user to a line, or a table with an email or id column."`
	Reason   string            `help:"Shown to the user, and kept in the audit trail."`
	Until    date              `xor:"end" placeholder:"DATE" help:"When the ban ends."`
	Duration *instant.Duration `xor:"end" placeholder:"7d" help:"How long it lasts."`
	fileFlags
}

func (cmd *banUser) Validate() error {
	if (cmd.User == "") == (cmd.File == "") {
		return errors.New("name either a user or a --file")
	}
	if cmd.Duration != nil && *cmd.Duration == 0 {
		return errors.New("--duration must be more than 0; leave it out to ban for good")
	}
	if cmd.Until != 0 && instant.Time(cmd.Until) <= instant.Now() {
		return errors.New("--until must be in the future")
	}
	return nil
}

func (cmd *banUser) Run(r *remote) error {
	in := object{"reason": cmd.Reason, "until": instant.Time(cmd.Until)}
	if cmd.Duration != nil {
		in["duration"] = cmd.Duration.Std().String()
	}
	switch {
	case cmd.File == "" && cmd.DryRun:
		r.warnf("Dry run; nothing was changed.")
		return r.show("GET "+userPath(cmd.User), nil, "id email status")
	case cmd.File == "":
		return r.change("POST "+userPath(cmd.User)+"/ban", in)
	}
	return sendFile(r, cmd.File, cmd.fileFlags, userfile.ToName, userfile.Row.User, func(p *pass, users []string, lines []int) (err error) {
		var result struct {
			sessionhub.Result
			NotFound []string `json:"not_found"`
		}
		if in["action"], in["user_ids"] = "ban", users; cmd.DryRun {
			result.NotFound, err = r.unknown(users)
		} else {
			err = r.call("POST /bulk", in, &result)
		}
		for i, user := range users {
			if slices.Contains(result.NotFound, user) {
				p.bad(lines[i], "there is no user "+user)
			} else {
				p.counts["banned"]++
			}
		}
		p.counts["sessions_ended"] += result.SessionsEnded
		return err
	})
}

func (r *remote) unknown(users []string) (unknown []string, err error) {
	for _, user := range users {
		_, err := r.User(r.ctx, user)
		if refusedAs(err, "NOT_FOUND") {
			unknown = append(unknown, user)
		} else if err != nil {
			return nil, err
		}
	}
	return unknown, nil
}

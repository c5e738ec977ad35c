package cli

import (
	"bufio"
	"errors"
	"fmt"
	"net/url"
	"strings"

	sessionhub "github.com/sessionhub/sessionhub/clients/go"
	"github.com/sessionhub/sessionhub/cmd/internal/userfile"
	"github.com/sessionhub/sessionhub/internal/gate"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/secret"
	"github.com/sessionhub/sessionhub/internal/textfile"
)

const userFields = "id email external_id name status status_reason status_until roles permissions subscription created_at last_login_at failed_logins"

type usersCommand struct {
	connection
	List         listUsers       `cmd:"" help:"List users, newest first."`
	Show         showUser        `cmd:"" help:"Show one user."`
	Create       createUser      `cmd:"" help:"Create a user."`
	Ban          banUser         `cmd:"" help:"Ban a user, or all in a file."`
	Disable      actOnUser       `cmd:"" help:"Disable a user."`
	Restore      actOnUser       `cmd:"" help:"Let a banned or disabled user sign in again."`
	Logout       actOnUser       `cmd:"" help:"End all of a user's sessions."`
	Delete       deleteUser      `cmd:"" help:"Erase a user."`
	Permissions  setPermissions  `cmd:"" help:"Replace a user's roles or permissions."`
	Subscription setSubscription `cmd:"" help:"Replace a user's subscription."`
	MakeOperator makeOperator    `cmd:"" help:"The way back in: create or restore an operator, with a new password."`
	Import       importUsers     `cmd:"" help:"Create users from CSV, JSON or JSON Lines."`
	Export       exportUsers     `cmd:"" help:"Write every user as CSV, or with --json as JSON Lines."`
}

type oneUser struct {
	User string `arg:"" help:"An id, an email, or external:ID."`
}

type listUsers struct {
	Search string `arg:"" optional:"" help:"Part of an email, a name or an external id."`
	Status string `help:"active, banned or disabled."`
	Limit  int    `default:"50" help:"0 for all."`
}

func (cmd *listUsers) Run(r *remote) error {
	return r.list("/users", url.Values{"q": {cmd.Search}, "status": {cmd.Status}}, cmd.Limit, "id email external_id name status roles")
}

type showUser struct{ oneUser }

func (cmd *showUser) Run(r *remote) error { return r.show("GET "+userPath(cmd.User), nil, userFields) }

type createUser struct {
	Email         string   `arg:"" optional:""`
	ExternalID    string   `help:"Your own id for the user."`
	Name          string   `help:"The user's name."`
	Roles         []string `placeholder:"A,B" help:"The user's roles."`
	PasswordStdin bool     `help:"Read a password from a pipe or a file on standard input."`
}

func (cmd *createUser) Run(r *remote) error {
	in := object{"email": cmd.Email, "external_id": cmd.ExternalID, "name": cmd.Name, "roles": cmd.Roles}
	if cmd.PasswordStdin {
		// A file saved on Windows would otherwise put its byte-order mark into the password.
		text, err := textfile.Decode(r.in, "")
		if err != nil {
			return err
		}
		line, _ := bufio.NewReader(text).ReadString('\n')
		in["password"] = strings.TrimSuffix(line, "\n")
	}
	return r.show("POST /users", in, "id email external_id name roles")
}

type actOnUser struct {
	oneUser
	Reason string `help:"Shown to the user, and kept in the audit trail."`
}

func (cmd *actOnUser) Run(r *remote) error {
	return r.change("POST "+userPath(cmd.User)+"/"+r.command, object{"reason": cmd.Reason})
}

type deleteUser struct {
	actOnUser
	Yes bool `help:"Confirm that this can't be undone."`
}

func (cmd *deleteUser) Validate() error {
	if !cmd.Yes {
		return errors.New("this erases the user, and can't be undone; confirm with --yes")
	}
	return nil
}

type setPermissions struct {
	oneUser
	Roles        *string `placeholder:"A,B" help:"All the roles; \"\" for none."`
	Permissions  *string `placeholder:"KIND:ID,…" help:"All the permissions; \"\" for none."`
	Refresh      bool    `help:"Keep the user signed in."`
	GraceSeconds int     `help:"Give the user this long to save their work."`
}

// splitList never returns nil, which would leave the user's rights as they are.
func splitList(list string) []string {
	items := []string{}
	for item := range strings.SplitSeq(list, ",") {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items
}

func (cmd *setPermissions) Validate() error {
	if cmd.Roles == nil && cmd.Permissions == nil {
		return errors.New("give --roles, --permissions or both")
	}
	return nil
}

func (cmd *setPermissions) Run(r *remote) error {
	in := sessionhub.Rights{GraceSeconds: cmd.GraceSeconds}
	if cmd.Roles != nil {
		in.Roles = splitList(*cmd.Roles)
	}
	if cmd.Permissions != nil {
		in.Permissions = map[string][]string{}
		for _, permission := range splitList(*cmd.Permissions) {
			kind, id, found := strings.Cut(permission, ":")
			if !found {
				return fmt.Errorf("--permissions must read like locations:a,locations:b, not %q", permission)
			}
			in.Permissions[kind] = append(in.Permissions[kind], id)
		}
	}
	if cmd.Refresh {
		in.Mode = "refresh"
	}
	return r.change("PUT "+userPath(cmd.User)+"/permissions", in)
}

// date is a flag that takes the same spellings as a file does.
type date instant.Time

func (d *date) UnmarshalText(text []byte) error {
	parsed, err := userfile.ParseTime(string(text), "")
	// An unset shell variable must not read as "never ends".
	if err != nil || parsed == 0 {
		return fmt.Errorf("%q must be a date such as 2027-01-31", text)
	}
	*d = date(parsed)
	return nil
}

type setSubscription struct {
	oneUser
	Plan         string `help:"The plan; without a date it never ends."`
	PlanExpires  date   `placeholder:"DATE" help:"When the plan ends."`
	TrialEnds    date   `placeholder:"DATE" help:"When the trial ends."`
	Beta         bool   `help:"A beta user is never locked out."`
	SetupPending bool   `help:"Sets setup_complete to false; such a user is never locked out."`
}

func (cmd *setSubscription) Validate() error {
	if *cmd == (setSubscription{oneUser: cmd.oneUser}) {
		return errors.New("this replaces the whole subscription, so say with what; --plan free takes it away, and `users show` shows it")
	}
	return nil
}

func (cmd *setSubscription) Run(r *remote) error {
	return r.change("PUT "+userPath(cmd.User)+"/subscription", object{
		"plan": cmd.Plan, "plan_expires": instant.Time(cmd.PlanExpires), "trial_ends": instant.Time(cmd.TrialEnds),
		"beta": cmd.Beta, "setup_complete": !cmd.SetupPending,
	})
}

type makeOperator struct {
	Email string `arg:""`
}

func (cmd *makeOperator) Run(r *remote) error {
	password := secret.Random(15)
	user, err := r.User(r.ctx, "email:"+cmd.Email)
	in := object{"email": cmd.Email, "password": password, "roles": append(user.Roles, gate.OperatorRole)}
	if refusedAs(err, "NOT_FOUND") {
		err = r.call("POST /users", in, nil)
	} else if err == nil {
		if err = r.call("PATCH "+userPath(user.ID), in, nil); err == nil {
			_, err = r.Restore(r.ctx, user.ID, "")
		}
	}
	if err != nil {
		return err
	}
	if r.json {
		return r.printJSON(object{"email": cmd.Email, "password": password})
	}
	r.printf("%s can sign in at %s/admin with the password %s", cmd.Email, r.URL, password)
	return nil
}

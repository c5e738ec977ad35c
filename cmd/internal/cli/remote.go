package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	sessionhub "github.com/sessionhub/sessionhub/clients/go"
	"github.com/sessionhub/sessionhub/cmd/internal/node"
)

type object = map[string]any

// connection holds the flags of every command that goes through the operator's API.
type connection struct {
	URL      string `group:"Connection" placeholder:"URL" help:"The node. Default: the one that runs on the data folder."`
	AdminKey string `group:"Connection" placeholder:"KEY" help:"An API key; better set as SESSIONHUB_ADMIN_KEY. Default: the one in the data folder."`
	DataDir  string `group:"Connection" default:"./data" help:"Where to find a local node."`
	EnvFile  string `group:"Connection" placeholder:"FILE" help:"Read these settings from a file."`
	JSON     bool   `help:"Print JSON, one value to a line."`
}

// remote is a command's way to a node and to its user.
type remote struct {
	*console
	sessionhub.Admin
	ctx  context.Context
	json bool
}

// AfterApply lets the command below ask for a *remote.
func (f *connection) AfterApply(c *console) error {
	c.connection = f
	return nil
}

func (c *console) connect(ctx context.Context) (*remote, error) {
	f := c.connection
	local := func(name string) string {
		content, _ := os.ReadFile(filepath.Join(f.DataDir, name))
		return strings.TrimSpace(string(content))
	}
	admin := sessionhub.Admin{URL: f.URL, Key: f.AdminKey}
	if admin.URL == "" {
		// The local key goes to the local node alone.
		admin.URL, admin.Key = local(node.AddressFile), cmp.Or(f.AdminKey, local(node.AdminKeyFile))
	}
	switch {
	case admin.URL == "":
		return nil, fmt.Errorf("no node has run on %s; start one with `sessionhub serve`, or give --url", f.DataDir)
	case !strings.HasPrefix(admin.URL, "http://") && !strings.HasPrefix(admin.URL, "https://"):
		return nil, errors.New("--url must start with http:// or https://")
	case admin.Key == "":
		return nil, errors.New("no API key; set SESSIONHUB_ADMIN_KEY")
	}
	return &remote{console: c, Admin: admin, ctx: ctx, json: f.JSON}, nil
}

func userPath(user string) string { return "/users/" + url.PathEscape(user) }

func (r *remote) call(route string, in, out any) error {
	method, path, _ := strings.Cut(route, " ")
	return r.Call(r.ctx, method, path, in, out)
}

func (r *remote) printJSON(value any) error { return json.NewEncoder(r.out).Encode(value) }

// change makes a change of access, and says what it did.
func (r *remote) change(route string, in any) error {
	var result sessionhub.Result
	switch err := r.call(route, in, &result); {
	case err != nil:
		return err
	case r.json:
		return r.printJSON(result)
	case result.EventID == "":
		r.printf("Nothing had to change.")
	default:
		r.printf("Done. Sessions ended: %d. Event: %s", result.SessionsEnded, result.EventID)
	}
	if !result.Confirmed {
		r.warnf("A node did not answer; the call waited for its lease to run out.")
	}
	return nil
}

// each calls fn for up to limit items of a list, or for all if that is 0, while fn returns true.
func each[T any](r *remote, path string, query url.Values, limit int, fn func(T) bool) error {
	query.Set("limit", strconv.Itoa(min(cmp.Or(max(limit, 0), 1000), 1000)))
	for seen := 0; ; {
		var page struct {
			Items      []T
			NextCursor string `json:"next_cursor"`
		}
		if err := r.call("GET "+path+"?"+query.Encode(), nil, &page); err != nil {
			return err
		}
		for _, item := range page.Items {
			if seen++; !fn(item) || seen == limit {
				return nil
			}
		}
		if query.Set("cursor", page.NextCursor); page.NextCursor == "" {
			return nil
		}
	}
}

func (r *remote) list(path string, query url.Values, limit int, columns string) error {
	table := r.table(columns)
	return errors.Join(each(r, path, query, limit, table.add), table.Flush())
}

type table struct {
	*tabwriter.Writer
	remote  *remote
	columns []string
}

func (r *remote) table(columns string) table {
	t := table{tabwriter.NewWriter(r.out, 0, 0, 2, ' ', 0), r, strings.Fields(columns)}
	if !r.json {
		fmt.Fprintln(t, strings.ToUpper(strings.Join(t.columns, "\t")))
	}
	return t
}

func (t table) add(item object) bool {
	if t.remote.json {
		return t.remote.printJSON(item) == nil
	}
	cells := make([]string, len(t.columns))
	for i, column := range t.columns {
		cells[i] = cell(item[column])
	}
	_, err := fmt.Fprintln(t, strings.Join(cells, "\t"))
	return err == nil
}

// cell keeps a user's text from steering the terminal.
func cell(value any) string {
	text, isText := value.(string)
	if encoded, err := json.Marshal(value); !isText && value != nil && err == nil {
		text = string(encoded)
	}
	return cmp.Or(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text), "-")
}

// show prints one thing, a field to a line.
func (r *remote) show(route string, in any, fields string) error {
	var item object
	if err := r.call(route, in, &item); err != nil {
		return err
	}
	if r.json {
		return r.printJSON(item)
	}
	for _, field := range strings.Fields(fields) {
		r.printf("%-14s %s", field, cell(item[field]))
	}
	return nil
}

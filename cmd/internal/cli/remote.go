package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"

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
	*terminal
	sessionhub.Admin
	ctx  context.Context
	json bool
}

// AfterApply lets the command below ask for a *remote.
func (f *connection) AfterApply(c *terminal) error {
	c.connection = f
	return nil
}

func (c *terminal) connect(ctx context.Context) (*remote, error) {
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
	return &remote{terminal: c, Admin: admin, ctx: ctx, json: f.JSON}, nil
}

func userPath(user string) string { return "/users/" + url.PathEscape(user) }

func (r *remote) call(route string, in, out any) error {
	method, path, _ := strings.Cut(route, " ")
	return r.Call(r.ctx, method, path, in, out)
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

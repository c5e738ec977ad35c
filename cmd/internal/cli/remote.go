package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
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
	AdminKey string `group:"Connection" placeholder:"KEY" help:"An API key; better set as SESSIONHUB_ADMIN_KEY. Default, without --url: the one in the data folder."`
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
	admin := sessionhub.Admin{URL: strings.TrimSuffix(strings.TrimRight(f.URL, "/"), "/api/v1"), Key: f.AdminKey}
	var err error
	if admin.URL == "" {
		// The local key goes to the local node alone.
		if admin.URL, err = readLocal(f.DataDir, node.AddressFile); err == nil && admin.Key == "" {
			admin.Key, err = readLocal(f.DataDir, node.AdminKeyFile)
		}
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w; run this as the node's user, or set SESSIONHUB_URL and SESSIONHUB_ADMIN_KEY", err)
	case admin.URL == "":
		return nil, fmt.Errorf("no node has run on %s; name its folder with --data-dir or, as on PostgreSQL, set SESSIONHUB_URL and SESSIONHUB_ADMIN_KEY", f.DataDir)
	case !strings.HasPrefix(admin.URL, "http://") && !strings.HasPrefix(admin.URL, "https://"):
		return nil, errors.New("SESSIONHUB_URL (--url) must start with http:// or https://")
	case admin.Key == "":
		return nil, errors.New("no API key; set SESSIONHUB_ADMIN_KEY")
	}
	return &remote{terminal: c, Admin: admin, ctx: ctx, json: f.JSON}, nil
}

// readLocal returns "" for a file that the data folder doesn't have.
func readLocal(dataDir, name string) (string, error) {
	content, err := os.ReadFile(filepath.Join(dataDir, name))
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	return strings.TrimSpace(string(content)), err
}

// advise adds what to do to a failure that lies with the connection.
func (f *connection) advise(err error) error {
	if failed, ok := errors.AsType[*net.OpError](err); ok && failed.Op == "dial" {
		return fmt.Errorf("%w; start the node, or set SESSIONHUB_URL to where it listens", err)
	}
	if refused, ok := errors.AsType[*sessionhub.Refusal](err); ok && refused.Status == http.StatusUnauthorized {
		if f.AdminKey == "" {
			return fmt.Errorf("%w It came from %s; set SESSIONHUB_ADMIN_KEY to a key that the node knows", err, filepath.Join(f.DataDir, node.AdminKeyFile))
		}
		return fmt.Errorf("%w Check SESSIONHUB_ADMIN_KEY", err)
	}
	return err
}

func refusedAs(err error, code string) bool {
	refused, ok := errors.AsType[*sessionhub.Refusal](err)
	return ok && refused.Code == code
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

package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"text/tabwriter"
	"unicode"

	sessionhub "github.com/sessionhub/sessionhub/clients/go"
)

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
	case result.SessionsEnded == 0:
		r.printf("Done. Event: %s", result.EventID)
	default:
		r.printf("Done. Sessions ended: %d. Event: %s", result.SessionsEnded, result.EventID)
	}
	if !result.Confirmed {
		r.warnf("A node did not answer; the call waited for its lease to run out.")
	}
	return nil
}

func (r *remote) list(path string, query url.Values, limit int, columns string) error {
	table := r.table(columns)
	return table.finish(each(r, path, query, limit, table.add))
}

// table writes its header with the first row, so that none stands above an error.
type table struct {
	*tabwriter.Writer
	remote  *remote
	columns []string
	started bool
}

func (r *remote) table(columns string) *table {
	return &table{Writer: tabwriter.NewWriter(r.out, 0, 0, 2, ' ', 0), remote: r, columns: strings.Fields(columns)}
}

// finish takes the error with which the listing ended.
func (t *table) finish(err error) error {
	if err == nil && !t.started && !t.remote.json {
		t.remote.warnf("Nothing was found.")
	}
	return cmp.Or(err, t.Flush())
}

func (t *table) add(item object) bool {
	if t.remote.json {
		return t.remote.printJSON(item) == nil
	}
	if !t.started {
		t.started = true
		fmt.Fprintln(t, strings.ToUpper(strings.Join(t.columns, "\t")))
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

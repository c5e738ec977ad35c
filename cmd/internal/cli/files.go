package cli

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/sessionhub/sessionhub/auth"
	sessionhub "github.com/sessionhub/sessionhub/clients/go"
	"github.com/sessionhub/sessionhub/cmd/internal/userfile"
	"github.com/sessionhub/sessionhub/internal/instant"
)

// fileBatch keeps each transaction, and the largest possible request, small.
const (
	fileBatch     = 250
	progressEvery = 10_000
)

type fileFlags struct {
	Encoding string `placeholder:"NAME" help:"The file's code page, such as windows-1252, if it is not Unicode."`
	DryRun   bool   `help:"Check the file, and change nothing."`
}

// pass is one run through a file.
type pass struct {
	*remote
	counts map[string]int
}

func (p *pass) bad(line int, problem any) {
	p.counts["bad"]++
	p.warnf("line %d: %s", line, cell(fmt.Sprint(problem)))
}

// through streams a file's rows in batches, names each bad one, and prints the counts.
func through[T any](r *remote, path string, flags fileFlags, bare bool, parse func(userfile.Row) (T, error), send func(p *pass, items []T, lines []int) error) error {
	source := r.in
	if path != "-" {
		opened, err := os.Open(path)
		if err != nil {
			return err
		}
		defer opened.Close()
		source = opened
	}
	file, err := userfile.Open(source, flags.Encoding, bare)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}

	p, read := &pass{r, map[string]int{"bad": 0}}, 0
	var batch []T
	var lines []int
	flush := func() error {
		if len(batch) > 0 {
			if err := send(p, batch, lines); err != nil {
				return fmt.Errorf("stopped at line %d, and can be run again: %w", lines[0], err)
			}
		}
		batch, lines = nil, nil
		return nil
	}
	for row := range file.Rows {
		if item, err := parse(row); err != nil {
			p.bad(row.Line, err)
		} else if batch, lines = append(batch, item), append(lines, row.Line); len(batch) == fileBatch {
			if err := flush(); err != nil {
				return err
			}
		}
		if read++; read%progressEvery == 0 {
			r.warnf("%d rows…", read)
		}
	}
	if err := flush(); err != nil {
		return err
	}
	if len(file.Ignored) > 0 {
		r.warnf("Columns that were ignored: %s", cell(strings.Join(file.Ignored, ", ")))
	}
	return p.report(flags.DryRun)
}

func (p *pass) report(dryRun bool) (err error) {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(p.counts)) {
		parts = append(parts, strings.ReplaceAll(name, "_", " ")+": "+strconv.Itoa(p.counts[name]))
	}
	switch summary := strings.Join(parts, ", "); {
	case p.json:
		err = p.printJSON(p.counts)
	case dryRun:
		p.printf("Dry run; nothing was changed. %s", summary)
	default:
		p.printf("%s", summary)
	}
	if p.counts["bad"] > 0 {
		return errors.New("some rows were left out; mend them, and run the same file again")
	}
	return err
}

type importUsers struct {
	File string `arg:"" help:"The file, or - for standard input."`
	fileFlags
	DateOrder string `enum:",dmy,mdy" default:"" help:"How to read a date such as 03/04/2027: dmy or mdy."`
}

func (cmd *importUsers) Run(r *remote) error {
	firstAt := map[string]int{}
	parse := func(row userfile.Row) (auth.Record, error) {
		record, err := row.Record(cmd.DateOrder)
		for _, name := range []string{"the email " + auth.NormalEmail(record.Email), "the id " + record.ExternalID} {
			if first := firstAt[name]; first != 0 && err == nil {
				err = fmt.Errorf("%s is on line %d too", name, first)
			} else if err == nil && !strings.HasSuffix(name, " ") {
				firstAt[name] = row.Line
			}
		}
		return record, err
	}
	return through(r, cmd.File, cmd.fileFlags, false, parse, func(p *pass, records []auth.Record, lines []int) error {
		var result auth.Imported
		err := r.call("POST /import", object{"users": records, "dry_run": cmd.DryRun}, &result)
		p.counts["created"] += result.Created
		p.counts["existing"] += result.Existing
		for _, i := range slices.Sorted(maps.Keys(result.Refused)) {
			p.bad(lines[i], result.Refused[i].Message)
		}
		return err
	})
}

type exportUsers struct {
	Hashes bool `help:"Include password hashes."`
}

func (cmd *exportUsers) Run(r *remote) (failure error) {
	out, header, written := csv.NewWriter(r.out), userfile.Header(cmd.Hashes), 0
	if !r.json {
		failure = out.Write(header)
	}
	err := each(r, "/export", url.Values{"hashes": {strconv.FormatBool(cmd.Hashes)}}, 0, func(record auth.Record) bool {
		if written++; written%progressEvery == 0 {
			r.warnf("%d users…", written)
		}
		if r.json {
			failure = r.printJSON(record)
		} else {
			cells, err := userfile.Cells(record, header)
			failure = cmp.Or(err, out.Write(cells))
		}
		return failure == nil
	})
	out.Flush()
	return cmp.Or(err, failure, out.Error())
}

type banUser struct {
	User     string           `arg:"" optional:"" help:"An id, an email, or external:ID."`
	File     string           `placeholder:"FILE" help:"A list with a user to a line, or a table with an email or id column."`
	Reason   string           `help:"Shown to the user, and kept in the audit trail."`
	Until    date             `xor:"end" placeholder:"DATE" help:"When the ban ends."`
	Duration instant.Duration `xor:"end" placeholder:"7d" help:"How long it lasts."`
	fileFlags
}

func (cmd *banUser) Validate() error {
	if (cmd.User == "") == (cmd.File == "") {
		return errors.New("name either a user or a --file")
	}
	return nil
}

func (cmd *banUser) Run(r *remote) error {
	in := object{"reason": cmd.Reason, "until": instant.Time(cmd.Until)}
	if cmd.Duration != 0 {
		in["duration"] = cmd.Duration.Std().String()
	}
	switch {
	case cmd.File == "" && cmd.DryRun:
		return r.show("GET "+userPath(cmd.User), nil, "id email status")
	case cmd.File == "":
		return r.change("POST "+userPath(cmd.User)+"/ban", in)
	}
	return through(r, cmd.File, cmd.fileFlags, true, userfile.Row.User, func(p *pass, users []string, lines []int) (err error) {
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
		if refused, ok := errors.AsType[*sessionhub.Refusal](err); ok && refused.Code == "NOT_FOUND" {
			unknown = append(unknown, user)
		} else if err != nil {
			return nil, err
		}
	}
	return unknown, nil
}

// Package userfile reads and writes lists of users, as other systems and
// spreadsheets save them.
package userfile

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"slices"
	"strings"

	"github.com/sessionhub/sessionhub/internal/textfile"
)

const (
	sniffBytes   = 256 << 10
	maxLineBytes = 1 << 20
	// titleLines is how far down the header may be.
	titleLines = 20
)

// Row is one entry of a file, with its cells under our own column names.
type Row struct {
	Line  int
	Cells map[string]string
	// Err says why the row can't be read. The rows after it still can.
	Err error
}

// Use says what a file is read for.
type Use int

const (
	// ToImport reads every column, for Row.Record.
	ToImport Use = iota
	// ToName reads only who each user is, for Row.User. It needs no header:
	// the file may have one user to a line, or be a JSON list of strings.
	ToName
)

// File is a file whose layout has been recognised.
type File struct {
	// Rows can be ranged over once.
	Rows iter.Seq[Row]
	// Ignored lists the columns that mean nothing for the use, as they are met.
	Ignored []string

	use Use
}

var errNoHeader = fmt.Errorf("does not start with [ or { as JSON does, and has no CSV header with an email or id column in its first %d lines", titleLines)

// Open recognises CSV, JSON or JSON Lines.
func Open(file io.Reader, codePage string, use Use) (*File, error) {
	decoded, err := textfile.Decode(file, codePage)
	if err != nil {
		return nil, err
	}
	text, f := bufio.NewReaderSize(decoded, sniffBytes), &File{use: use}
	start, _ := text.Peek(sniffBytes)
	trimmed := bytes.TrimSpace(start)
	switch skip, delimiter, header := findHeader(string(start)); {
	case len(trimmed) == 0:
		err = errors.New("is empty")
	case trimmed[0] == '[' || trimmed[0] == '{':
		f.Rows = f.jsonRows(text, trimmed)
	case header != nil:
		f.Rows, err = f.csvRows(text, skip, delimiter, header)
	case use == ToName:
		f.Rows = bareRows(text)
	default:
		err = errNoHeader
	}
	return f, err
}

func newCSV(text io.Reader, delimiter rune) *csv.Reader {
	reader := csv.NewReader(text)
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = delimiter, -1, delimiter != '\t'
	return reader
}

// findHeader prefers the line that names the most columns: a title may well be "Email".
func findHeader(start string) (lines int, delimiter rune, header []string) {
	best := 0
	for i, line := range slices.Collect(strings.Lines(start)) {
		if i == titleLines {
			break
		}
		for _, candidate := range ",;\t|" {
			cells, _ := newCSV(strings.NewReader(line), candidate).Read()
			known := slices.DeleteFunc(columnsOf(cells), func(column string) bool { return column == "" })
			if slices.ContainsFunc(known, identifies) && len(known) > best {
				best, lines, delimiter, header = len(known), i+1, candidate, cells
			}
		}
	}
	return lines, delimiter, header
}

// column returns "" for a name that is of no use, and notes it.
func (f *File) column(name string) string {
	if column := columnOf(name); column != "" && (f.use == ToImport || identifies(column)) {
		return column
	}
	if name = strings.TrimSpace(name); name != "" && len(f.Ignored) < 100 && !slices.Contains(f.Ignored, name) {
		f.Ignored = append(f.Ignored, name)
	}
	return ""
}

// userCell matches a line with a cell that is nothing but an email or an id of ours, as no title is.
var userCell = regexp.MustCompile(`(^|[,;|\t])[" ]*([^\s,;|#]+@[^\s,;|]+|external:\S+|[0-9a-f-]{36})[" ]*([,;|\t\n]|$)`)

func (f *File) csvRows(text *bufio.Reader, skip int, delimiter rune, header []string) (iter.Seq[Row], error) {
	columns, named := make([]string, len(header)), columnsOf(header)
	for i, name := range header {
		columns[i] = f.column(name)
		if first := slices.Index(columns, columns[i]); columns[i] != "" && first != i {
			return nil, fmt.Errorf("line %d: the columns %q and %q both mean %s; remove one", skip, header[first], name, columns[i])
		}
	}
	reader := newCSV(text, delimiter)
	return func(yield func(Row) bool) {
		for line := 1; line <= skip; line++ {
			title, _ := text.ReadString('\n')
			if line < skip && title[0] != '#' && userCell.MatchString(title) &&
				!yield(Row{Line: line, Err: fmt.Errorf("looks like a user, but stands above the header on line %d; move it below, or remove it", skip)}) {
				return
			}
		}
		for {
			cells, err := reader.Read()
			row := Row{Cells: map[string]string{}}
			broken, isBroken := errors.AsType[*csv.ParseError](err)
			switch {
			case isBroken:
				row.Line, row.Err = skip+broken.StartLine, fmt.Errorf("has a stray or unclosed quote, which runs to line %d", skip+broken.Line)
			case errors.Is(err, io.EOF):
				return
			case err != nil:
				yield(Row{Err: err})
				return
			case strings.TrimSpace(strings.Join(cells, "")) == "", slices.Equal(columnsOf(cells), named):
				continue
			default:
				line, _ := reader.FieldPos(0)
				row.Line, row.Err = skip+line, fill(row.Cells, columns, cells)
			}
			if !yield(row) {
				return
			}
		}
	}, nil
}

func fill(into map[string]string, columns, cells []string) error {
	for i, cell := range cells {
		switch cell = unguard(strings.TrimSpace(cell)); {
		case i >= len(columns) && cell != "":
			return errors.New("has more cells than the header; a value that holds the separator needs quotes")
		case i < len(columns) && columns[i] != "":
			into[columns[i]] = cell
		}
	}
	return nil
}

func bareRows(text io.Reader) iter.Seq[Row] {
	return lines(text, func(line string) (map[string]string, error) {
		if line = strings.Trim(line, `",; `+"\t"); line == "" || line[0] == '#' {
			return nil, nil
		}
		return map[string]string{"sessionhub_id": line}, nil
	})
}

// lines yields a row for each line of which parse makes one.
func lines(text io.Reader, parse func(string) (map[string]string, error)) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		scanner, number := bufio.NewScanner(text), 0
		scanner.Buffer(nil, maxLineBytes+len("\n"))
		for scanner.Scan() {
			number++
			if line := strings.TrimSpace(strings.TrimPrefix(scanner.Text(), "\ufeff")); line != "" {
				if cells, err := parse(line); (cells != nil || err != nil) && !yield(Row{number, cells, err}) {
					return
				}
			}
		}
		if err := scanner.Err(); errors.Is(err, bufio.ErrTooLong) {
			yield(Row{Line: number + 1, Err: errors.New("is longer than 1 MiB, and the rest was not read")})
		} else if err != nil {
			yield(Row{Line: number + 1, Err: fmt.Errorf("the file can't be read on from here: %w", err)})
		}
	}
}

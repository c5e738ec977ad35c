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
	"slices"
	"strings"

	"github.com/sessionhub/sessionhub/internal/textfile"
)

const (
	sniffBytes = 256 << 10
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

// File is a file whose layout has been recognised.
type File struct {
	// Rows can be ranged over once.
	Rows iter.Seq[Row]
	// Ignored lists the columns that mean nothing here, as they are met.
	Ignored []string
}

var errNoHeader = errors.New("does not start as JSON, and has no CSV header with an email or id column in its first lines")

// Open recognises CSV, JSON or JSON Lines. With bare set, a file without a
// header is a list of users, one to a line, which come as the cell sessionhub_id.
func Open(file io.Reader, codePage string, bare bool) (*File, error) {
	decoded, err := textfile.Decode(file, codePage)
	if err != nil {
		return nil, err
	}
	text, f := bufio.NewReaderSize(decoded, sniffBytes), &File{}
	start, _ := text.Peek(sniffBytes)
	if trimmed := bytes.TrimSpace(start); bytes.HasPrefix(trimmed, []byte("[")) || bytes.HasPrefix(trimmed, []byte("{")) {
		f.Rows = f.jsonRows(text, trimmed)
		return f, nil
	}
	switch skip, delimiter, header := findHeader(string(start)); {
	case header != nil:
		f.Rows, err = f.csvRows(text, skip, delimiter, header)
	case bare:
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
			identifies := slices.Contains(known, "email") || slices.Contains(known, "external_id") || slices.Contains(known, "id") || slices.Contains(known, "sessionhub_id")
			if identifies && len(known) > best {
				best, lines, delimiter, header = len(known), i+1, candidate, cells
			}
		}
	}
	return lines, delimiter, header
}

func (f *File) ignore(name string) {
	if name = strings.TrimSpace(name); name != "" && len(f.Ignored) < 100 && !slices.Contains(f.Ignored, name) {
		f.Ignored = append(f.Ignored, name)
	}
}

func (f *File) csvRows(text *bufio.Reader, skip int, delimiter rune, header []string) (iter.Seq[Row], error) {
	columns := columnsOf(header)
	for i, column := range columns {
		if first := slices.Index(columns, column); column == "" {
			f.ignore(header[i])
		} else if first != i {
			return nil, fmt.Errorf("line %d: the columns %q and %q both mean %s; remove one", skip, header[first], header[i], column)
		}
	}
	for range skip {
		_, _ = text.ReadString('\n')
	}
	reader := newCSV(text, delimiter)
	return func(yield func(Row) bool) {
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
			case strings.TrimSpace(strings.Join(cells, "")) == "", slices.Equal(columnsOf(cells), columns):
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
		scanner.Buffer(nil, 1<<20)
		for scanner.Scan() {
			number++
			if line := strings.TrimSpace(strings.TrimPrefix(scanner.Text(), "\ufeff")); line != "" {
				if cells, err := parse(line); (cells != nil || err != nil) && !yield(Row{number, cells, err}) {
					return
				}
			}
		}
		if err := scanner.Err(); err != nil {
			yield(Row{Line: number + 1, Err: fmt.Errorf("the file can't be read on from here: %w", err)})
		}
	}
}

package userfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

var (
	listKey      = regexp.MustCompile(`"(users|items|data|results)"\s*:\s*\[`)
	errNotObject = errors.New("is not a JSON object")
)

// jsonRows reads a list, an object that holds one, or one object after another.
func (f *File) jsonRows(text io.Reader, start []byte) iter.Seq[Row] {
	first, _, _ := bytes.Cut(start, []byte("\n"))
	wrapped := start[0] == '{' && listKey.Match(start)
	if start[0] == '{' && !wrapped && len(bytes.TrimSpace(first)) > 1 {
		return lines(text, func(line string) (map[string]string, error) { return f.cellsOf([]byte(strings.TrimSuffix(line, ","))) })
	}
	counter := &lineCounter{source: text}
	decoder := json.NewDecoder(counter)
	return func(yield func(Row) bool) {
		var err error
		if wrapped || start[0] == '[' {
			err = enterList(decoder)
		}
		for err == nil && decoder.More() {
			var raw json.RawMessage
			if err = decoder.Decode(&raw); err == nil {
				cells, bad := f.cellsOf(raw)
				if !yield(Row{counter.lineAt(decoder.InputOffset() - int64(len(raw))), cells, bad}) {
					return
				}
			}
		}
		if err == nil && (wrapped || start[0] == '[') {
			// A file that was cut short must not pass for a whole one.
			_, err = decoder.Token()
		}
		if err == nil && start[0] == '[' && decoder.More() {
			err = errors.New("more follows the list")
		}
		if err != nil {
			yield(Row{Line: counter.lineAt(decoder.InputOffset() + 2), Err: fmt.Errorf("the JSON is broken from about here, and the rest was not read: %w", err)})
		}
	}
}

func enterList(decoder *json.Decoder) error {
	if opening, err := decoder.Token(); err != nil || opening == json.Delim('[') {
		return err
	}
	for decoder.More() {
		key, err := decoder.Token()
		if err == nil && listKey.MatchString(fmt.Sprintf("%q:[", key)) {
			_, err = decoder.Token()
			return err
		}
		if err := errors.Join(err, decoder.Decode(new(json.RawMessage))); err != nil {
			return err
		}
	}
	return errors.New("it holds no list called users")
}

func (f *File) cellsOf(raw []byte) (map[string]string, error) {
	var fields map[string]json.RawMessage
	if !utf8.Valid(raw) {
		return nil, errNotUTF8
	}
	if json.Unmarshal(raw, &fields) != nil || fields == nil {
		return nil, errNotObject
	}
	cells := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		// Numbers, lists and objects stay as they are written.
		var text string
		if json.Unmarshal(fields[name], &text) != nil {
			text = string(fields[name])
		}
		switch column := columnOf(name); {
		case column == "":
			f.ignore(name)
		case text == "":
		case cells[column] != "" && cells[column] != text:
			return nil, fmt.Errorf("has two different values for %s", column)
		default:
			cells[column] = strings.TrimSpace(text)
		}
	}
	return cells, nil
}

// lineCounter turns offsets, asked for in rising order, into line numbers.
type lineCounter struct {
	source io.Reader
	read   int64
	breaks []int64
	passed int
}

func (c *lineCounter) Read(p []byte) (int, error) {
	n, err := c.source.Read(p)
	for i, b := range p[:n] {
		if b == '\n' {
			c.breaks = append(c.breaks, c.read+int64(i))
		}
	}
	c.read += int64(n)
	return n, err
}

func (c *lineCounter) lineAt(offset int64) int {
	before, _ := slices.BinarySearch(c.breaks, offset)
	c.breaks, c.passed = c.breaks[before:], c.passed+before
	return c.passed + 1
}

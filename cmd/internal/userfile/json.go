package userfile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"
)

// listNames are the fields in which other systems' exports hold their users.
var listNames = []string{"users", "items", "data", "results"}

var errStopped = errors.New("the caller wants no more rows")

// jsonRows reads lists, objects that hold one, or one user after another.
func (f *File) jsonRows(text io.Reader, start []byte) iter.Seq[Row] {
	listed := start[0] == '[' || wrapsList(start)
	if !listed && isJSONLines(start) {
		return lines(text, func(line string) (map[string]string, error) { return f.cellsOf([]byte(strings.TrimSuffix(line, ","))) })
	}
	return func(yield func(Row) bool) {
		counter := &lineCounter{source: text}
		s := &jsonStream{json.NewDecoder(counter), counter, f, yield}
		var err error
		if !listed {
			err = s.users()
		}
		// Pages of an export are often joined into one file.
		for err == nil {
			err = s.page()
		}
		if !errors.Is(err, errStopped) && !errors.Is(err, io.EOF) {
			yield(Row{Line: counter.lineAt(s.InputOffset() + 2), Err: fmt.Errorf("the JSON is broken from about here, and the rest was not read: %w", err)})
		}
	}
}

// isJSONLines looks at two lines, since the first may be the broken one.
func isJSONLines(start []byte) bool {
	first, rest, _ := bytes.Cut(start, []byte("\n"))
	return json.Valid(bytes.TrimRight(first, ", \t")) || bytes.HasPrefix(bytes.TrimSpace(rest), []byte("{"))
}

// wrapsList tells an object that holds users from a user who has a list called data or items.
func wrapsList(start []byte) bool {
	decoder := json.NewDecoder(bytes.NewReader(start))
	var hasList, isUser bool
	for _, err := decoder.Token(); err == nil && decoder.More(); err = decoder.Decode(new(json.RawMessage)) {
		token, _ := decoder.Token()
		name, _ := token.(string)
		value := bytes.TrimLeft(start[decoder.InputOffset():], ": \t\n")
		if slices.Contains(listNames, name) && bytes.HasPrefix(value, []byte("[")) {
			if hasList = true; name == "users" {
				return true
			}
		}
		isUser = isUser || identifies(columnOf(name))
	}
	return hasList && !isUser
}

// jsonStream holds one user in memory at a time.
type jsonStream struct {
	*json.Decoder
	lines *lineCounter
	file  *File
	yield func(Row) bool
}

func (s *jsonStream) users() error {
	for s.More() {
		var raw json.RawMessage
		if err := s.Decode(&raw); err != nil {
			return unexpected(err)
		}
		cells, bad := s.file.cellsOf(raw)
		if !s.yield(Row{s.lines.lineAt(s.InputOffset() - int64(len(raw))), cells, bad}) {
			return errStopped
		}
	}
	return nil
}

// page reads a list, or an object that holds one. After the last it returns io.EOF.
func (s *jsonStream) page() error {
	opening, err := s.Token()
	switch {
	case err != nil:
		return err
	case opening == json.Delim('['):
		return s.list()
	case opening != json.Delim('{'):
		return errors.New("this is no list of users")
	}
	found := false
	for s.More() {
		key, keyErr := s.inner()
		value, err := s.inner()
		if err = cmp.Or(keyErr, err); err != nil {
			return err
		}
		if name, _ := key.(string); slices.Contains(listNames, name) && value == json.Delim('[') {
			found, err = true, s.list()
		} else {
			err = s.skip(value)
		}
		if err != nil {
			return err
		}
	}
	if _, err := s.inner(); err != nil || found {
		return err
	}
	return errors.New("this object holds no list called users")
}

// list reads on from the opening bracket.
func (s *jsonStream) list() error {
	if err := s.users(); err != nil {
		return err
	}
	_, err := s.inner()
	return err
}

// skip reads to the end of the value that starts with a token.
func (s *jsonStream) skip(token json.Token) (err error) {
	for depth := 0; err == nil; token, err = s.inner() {
		switch token {
		case json.Delim('['), json.Delim('{'):
			depth++
		case json.Delim(']'), json.Delim('}'):
			depth--
		}
		if depth == 0 {
			break
		}
	}
	return err
}

// inner reads a token inside a list or an object.
func (s *jsonStream) inner() (json.Token, error) {
	token, err := s.Token()
	return token, unexpected(err)
}

// unexpected keeps a file that was cut short from passing for a whole one.
func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// textOf leaves numbers, lists and objects as they are written, and unwraps MongoDB's typed values.
func textOf(raw json.RawMessage) (text string, nested bool) {
	if json.Unmarshal(raw, &text) == nil {
		return text, false
	}
	var typed map[string]json.RawMessage
	if json.Unmarshal(raw, &typed) == nil && len(typed) == 1 {
		for _, name := range []string{"$oid", "$date", "$numberLong", "$numberInt"} {
			if value := typed[name]; value != nil {
				return textOf(value)
			}
		}
	}
	return string(raw), raw[0] == '{' || raw[0] == '['
}

func (f *File) cellsOf(raw []byte) (map[string]string, error) {
	var fields map[string]json.RawMessage
	if !utf8.Valid(raw) {
		return nil, errNotUTF8
	}
	if json.Unmarshal(raw, &fields) != nil || fields == nil {
		if user := ""; f.use == ToName && json.Unmarshal(raw, &user) == nil {
			return map[string]string{"sessionhub_id": strings.TrimSpace(user)}, nil
		}
		if err := json.Unmarshal(raw, new(any)); err != nil {
			return nil, fmt.Errorf("is not a JSON object: %w", err)
		}
		return nil, errors.New("is not a JSON object")
	}
	cells := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		text, nested := textOf(fields[name])
		switch column := f.column(name); {
		case column == "", text == "":
		case nested && column != "roles" && column != "permissions":
			return nil, fmt.Errorf("%s must be one value, not a list or an object", name)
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

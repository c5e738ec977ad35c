// Package textfile reads text files as people save them.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// Decode returns a file's text as UTF-8, without a byte-order mark, and with
// every line ended by LF. Marks and UTF-16 are recognised; a code page can't
// be, and must be named. Bytes that are not UTF-8 come through as they are,
// for the caller to refuse by line.
func Decode(file io.Reader, codePage string) (io.Reader, error) {
	buffered := bufio.NewReaderSize(file, sniffBytes)
	start, err := buffered.Peek(sniffBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if slices.ContainsFunc(containers, func(magic string) bool { return bytes.HasPrefix(start, []byte(magic)) }) {
		return nil, errors.New("this is a spreadsheet, a database or an archive, not text; unpack it, or save it as CSV")
	}
	found := detect(start[:min(len(start), 512)])
	if found == nil && codePage != "" && !bytes.HasPrefix(start, utf8Mark) {
		if found, err = htmlindex.Get(codePage); err != nil {
			return nil, fmt.Errorf("unknown encoding %q; try windows-1252", codePage)
		}
		// A single-byte code page reads any bytes, so it would garble UTF-8 without a word.
		if _, singleByte := found.(*charmap.Charmap); singleByte && mostlyUTF8(start) {
			return nil, fmt.Errorf("this is UTF-8, and reading it as %s would garble it; name no encoding, and mend any line that is then refused", codePage)
		}
	}
	if found != nil && found != unicode.UTF8 {
		buffered = bufio.NewReader(transform.NewReader(buffered, found.NewDecoder()))
	}
	for start, _ = buffered.Peek(3); bytes.Equal(start, utf8Mark); start, _ = buffered.Peek(3) {
		_, _ = buffered.Discard(3)
	}
	return &lineEnds{source: buffered}, nil
}

const sniffBytes = 64 << 10

var (
	utf8Mark = []byte("\xef\xbb\xbf")
	// containers are the first bytes of zip (and so xlsx), xls, gzip and SQLite files.
	containers = []string{"PK\x03\x04", "\xd0\xcf\x11\xe0", "\x1f\x8b", "SQLite format 3\x00"}
)

// mostlyUTF8 weighs the bytes beyond ASCII, of which a code page makes valid sequences only by chance.
func mostlyUTF8(text []byte) bool {
	balance := 0
	for _, r := range string(text) {
		if r == utf8.RuneError {
			balance--
		} else if r >= utf8.RuneSelf {
			balance++
		}
	}
	return balance > 0
}

func detect(start []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range start {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case bytes.HasPrefix(start, []byte("\xff\xfe\x00\x00")):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(start, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(start, []byte("\xff\xfe")), zeros[1] > len(start)/4:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case bytes.HasPrefix(start, []byte("\xfe\xff")), zeros[0] > len(start)/4:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	default:
		return nil
	}
}

// lineEnds turns CRLF and CR into LF, and drops the Ctrl-Z that old tools end a file with.
type lineEnds struct {
	source  io.Reader
	afterCR bool
}

func (l *lineEnds) Read(p []byte) (kept int, err error) {
	for kept == 0 && err == nil && len(p) > 0 {
		var read int
		read, err = l.source.Read(p)
		for _, b := range p[:read] {
			skip := b == '\n' && l.afterCR || b == 0x1a
			if l.afterCR = b == '\r'; l.afterCR {
				b = '\n'
			}
			if !skip {
				p[kept] = b
				kept++
			}
		}
	}
	return kept, err
}

package settings

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/sessionhub/sessionhub/internal/textfile"
)

const maxFileBytes = 1 << 20

var (
	assignment = regexp.MustCompile(`^(?:export\s+)?([A-Za-z_][A-Za-z0-9_]*)\s*=(.*)$`)
	quoted     = regexp.MustCompile(`^(?:"((?:[^"\\]|\\.)*)"|'([^']*)')\s*(?:#.*)?$`)
	comment    = regexp.MustCompile(`\s#.*$`)
	escapes    = strings.NewReplacer(`\"`, `"`, `\\`, `\`)
)

func readText(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", errors.Unwrap(err)
	}
	defer file.Close()
	decoded, err := textfile.Decode(file, "")
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(io.LimitReader(decoded, maxFileBytes+1))
	if len(text) > maxFileBytes {
		return "", errors.New("is larger than 1 MiB")
	}
	return string(text), err
}

// readEnvFile takes names with or without the prefix. Unlike the usual
// libraries it expands no $NAME, which would silently change a secret. Its
// errors quote no value, for the same reason.
func readEnvFile(path string) (map[string]string, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	values := map[string]string{}
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(strings.TrimPrefix(line, "\ufeff")); line == "" || line[0] == '#' {
			continue
		}
		match := assignment.FindStringSubmatch(line)
		if match == nil {
			return nil, fmt.Errorf("line %d must read NAME=value", i+1)
		}
		name := strings.TrimPrefix(strings.ToUpper(match[1]), Prefix)
		value, err := unquote(match[2])
		if err != nil {
			return nil, fmt.Errorf("line %d: %s %w", i+1, name, err)
		}
		values[name] = value
	}
	return values, nil
}

func unquote(raw string) (string, error) {
	value := strings.TrimSpace(comment.ReplaceAllString(raw, ""))
	if match := quoted.FindStringSubmatch(strings.TrimSpace(raw)); match != nil {
		value = escapes.Replace(match[1]) + match[2]
	} else if first, _ := utf8.DecodeRuneInString(value); strings.ContainsRune(`"'“”‘’„`, first) {
		return "", errors.New("has a quote that is not plain, or not closed on this line; put a value of several lines in a file of its own, and set NAME_FILE")
	}
	if !utf8.ValidString(value) {
		return "", errors.New("is not UTF-8; save the file as UTF-8")
	}
	return value, nil
}

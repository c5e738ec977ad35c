package userfile

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/sessionhub/sessionhub/internal/instant"
)

var (
	numericDate = regexp.MustCompile(`^(\d{1,2})([/.-])(\d{1,2})[/.-](\d{4})\b`)
	unixTime    = regexp.MustCompile(`^(\d{9,10}|\d{13})(\.\d+)?$`)
	isoT        = regexp.MustCompile(`(\d)T(\d)`)
	zoneName    = regexp.MustCompile(` ?(UTC|GMT)$`)

	dateLayouts = []string{"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2 Jan 2006", "2-Jan-2006", "2 January 2006", "Jan 2 2006", "January 2 2006", "Mon 2 Jan 2006"}
	timeLayouts = []string{"", " 15:04:05", " 15:04", " 3:04:05 PM", " 3:04 PM"}
	zoneLayouts = []string{"", "Z07:00", "Z0700", "Z07", " Z07:00", " Z0700"}
)

// ParseTime reads the usual spellings of a time; one without a zone is UTC, and empty text is none.
func ParseTime(text, dateOrder string) (instant.Time, error) {
	text = strings.Join(strings.Fields(strings.ReplaceAll(strings.ToUpper(norm.NFKC.String(text)), ",", " ")), " ")
	if text == "" || strings.HasPrefix(text, "0000-00-00") {
		return 0, nil
	}
	if match := unixTime.FindStringSubmatch(text); match != nil {
		number, _ := strconv.ParseInt(match[1], 10, 64)
		if len(match[1]) > 10 {
			return instant.Time(number), nil
		}
		return instant.Unix(number), nil
	}
	if match := numericDate.FindStringSubmatch(text); match != nil {
		day, _ := strconv.Atoi(match[1])
		month, _ := strconv.Atoi(match[3])
		switch {
		case dateOrder == "dmy" && month > 12, dateOrder == "mdy" && day > 12 && match[2] != ".":
			return 0, fmt.Errorf("is not in the order %s; check --date-order", dateOrder)
		case month > 12, dateOrder == "mdy" && match[2] != ".":
			day, month = month, day
		case dateOrder == "" && day <= 12 && day != month && match[2] != ".":
			return 0, errors.New("could be day first or month first; say which with --date-order dmy or mdy")
		}
		text = fmt.Sprintf("%s-%d-%d%s", match[4], month, day, text[len(match[0]):])
	}
	text = zoneName.ReplaceAllString(isoT.ReplaceAllString(text, "$1 $2"), "")
	for _, date := range dateLayouts {
		for _, clock := range timeLayouts {
			for _, zone := range zoneLayouts {
				if parsed, err := time.Parse(date+clock+zone, text); err == nil && parsed.UTC().Year() <= 9999 {
					return instant.Of(parsed), nil
				}
			}
		}
	}
	return 0, errors.New("is not a date with a four-digit year, such as 2027-01-31 or 2027-01-31T09:00:00Z")
}

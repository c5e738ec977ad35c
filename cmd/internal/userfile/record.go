package userfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/sessionhub/sessionhub/auth"
	"github.com/sessionhub/sessionhub/internal/instant"
)

const maxCellBytes = 3000

var (
	errNotUTF8 = errors.New("is not UTF-8; name the file's encoding, as in --encoding windows-1252")
	rounded    = regexp.MustCompile(`^\d[.,]\d+[eE]\+\d+$|^\d+\.0+$`)

	nothing  = []string{"null", `\n`, "n/a", "#n/a", "nan", "-"}
	statuses = map[string]string{
		"": "active", "active": "active", "enabled": "active", "confirmed": "active", "banned": "banned", "blocked": "banned",
		"disabled": "disabled", "inactive": "disabled", "suspended": "disabled", "deactivated": "disabled",
	}
)

// cells reads a row's values, and keeps the first thing that is wrong.
type cells struct {
	values    map[string]string
	dateOrder string
	err       error
}

func (c *cells) fail(column, problem string) {
	c.err = cmp.Or(c.err, fmt.Errorf("%s %q %s", column, c.values[column], problem))
}

func (c *cells) text(column string) string {
	if slices.Contains(nothing, strings.ToLower(c.values[column])) {
		return ""
	}
	return c.values[column]
}

func (c *cells) flag(column string) *bool {
	switch strings.ToLower(c.text(column)) {
	case "":
	case "true", "t", "yes", "y", "1", "1.0", "on", "x", "wahr", "vrai", "verdadero":
		return new(true)
	case "false", "f", "no", "n", "0", "0.0", "off", "falsch", "faux", "falso":
		return new(false)
	default:
		c.fail(column, "is neither true nor false")
	}
	return nil
}

func (c *cells) is(column string, wanted bool) bool {
	flag := c.flag(column)
	return flag != nil && *flag == wanted
}

func (c *cells) time(column string) instant.Time {
	parsed, err := ParseTime(c.text(column), c.dateOrder)
	if err != nil {
		c.fail(column, err.Error())
	}
	return parsed
}

func (c *cells) roles() (roles []string) {
	if json.Unmarshal([]byte(c.text("roles")), &roles) == nil {
		for i, role := range roles {
			roles[i] = strings.TrimSpace(role)
		}
		return roles
	}
	if strings.Contains(c.text("roles"), `":`) {
		c.fail("roles", "is not a list of names")
	}
	roles = nil
	// Also PostgreSQL's {a,b} and Python's ['a', 'b'].
	for _, role := range strings.FieldsFunc(strings.Trim(c.text("roles"), "{}[]"), func(r rune) bool { return strings.ContainsRune(",;|\n", r) }) {
		if role = strings.Trim(role, ` "'`); role != "" {
			roles = append(roles, role)
		}
	}
	return roles
}

// Record makes a user of a row. DateOrder is "dmy", "mdy", or "" to refuse a date that could be either.
func (r Row) Record(dateOrder string) (auth.Record, error) {
	c := &cells{values: r.Cells, dateOrder: dateOrder, err: r.Err}
	for column, value := range r.Cells {
		if !utf8.ValidString(value) {
			return auth.Record{}, errNotUTF8
		}
		if strings.Contains(value, "\x00") {
			return auth.Record{}, fmt.Errorf("%s holds a NUL character", column)
		}
		if len(value) > maxCellBytes {
			return auth.Record{}, fmt.Errorf("%s is longer than %d bytes", column, maxCellBytes)
		}
	}
	record := auth.Record{
		ID: c.text("sessionhub_id"), Email: c.text("email"), ExternalID: cmp.Or(c.text("external_id"), c.text("id")),
		Name:         cmp.Or(r.Cells["name"], strings.TrimSpace(r.Cells["first_name"]+" "+r.Cells["last_name"])),
		PasswordHash: c.text("password_hash"), Rights: auth.Rights{Roles: c.roles()},
		Status: statuses[strings.ToLower(c.text("status"))], StatusReason: c.text("status_reason"),
		StatusUntil: c.time("status_until"), CreatedAt: c.time("created_at"),
		SubscriptionFields: auth.SubscriptionFields{
			Plan: c.text("plan"), TrialEnds: c.time("trial_ends"), PlanExpires: c.time("plan_expires"),
			Beta: c.is("beta", true), SetupComplete: c.flag("setup_complete"),
		},
	}
	if record.Name == "NULL" || record.Name == `\N` {
		record.Name = ""
	}
	if rounded.MatchString(record.ExternalID) {
		c.err = cmp.Or(c.err, fmt.Errorf("the id %q was turned into a number by a spreadsheet; export that column as text", record.ExternalID))
	}
	if text := c.text("permissions"); text != "" && json.Unmarshal([]byte(text), &record.Permissions) != nil {
		c.fail("permissions", `must be JSON such as {"locations":["a"]}`)
	}
	switch banned, disabled := c.is("banned", true), c.is("disabled", true) || c.is("active", false); {
	case record.Status == "":
		c.fail("status", "must be active, banned or disabled")
	case banned, record.StatusUntil > instant.Now() && record.Status == "active":
		record.Status = "banned"
	case disabled && record.Status == "active":
		record.Status = "disabled"
	}
	return record, c.err
}

// User names the user of a row, as the operator's routes take it.
func (r Row) User() (string, error) {
	c := &cells{values: r.Cells}
	user := cmp.Or(c.text("sessionhub_id"), c.text("email"))
	if external := c.text("external_id"); user == "" && external != "" {
		user = "external:" + external
	}
	switch user = cmp.Or(user, c.text("id")); {
	case r.Err != nil:
		return "", r.Err
	case !utf8.ValidString(user) || strings.Contains(user, "\x00"):
		return "", errNotUTF8
	case user == "" || len(user) > maxCellBytes:
		return "", errors.New("names no user")
	}
	return user, nil
}

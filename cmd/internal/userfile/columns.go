package userfile

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// aliases maps each column to other systems' names for it, without case or punctuation.
var aliases = map[string]string{
	"sessionhub_id":  "",
	"email":          "emailaddress mail primaryemail primaryemailaddress useremail",
	"external_id":    "",
	"id":             "userid uid localid uuid sub",
	"name":           "fullname displayname",
	"first_name":     "givenname",
	"last_name":      "familyname surname",
	"password_hash":  "password encryptedpassword passworddigest hashedpassword userpass hash",
	"roles":          "role groups",
	"permissions":    "",
	"status":         "accountstatus",
	"status_reason":  "banreason reason",
	"status_until":   "banneduntil banexpires",
	"banned":         "isbanned blocked isblocked",
	"disabled":       "isdisabled suspended",
	"active":         "isactive enabled",
	"created_at":     "created datejoined createddate creationtime insertedat registeredat userregistered",
	"plan":           "subscriptionplan tier",
	"trial_ends":     "trialendsat trialend",
	"plan_expires":   "planexpiresat subscriptionends subscriptionendsat currentperiodend",
	"beta":           "isbeta",
	"setup_complete": "",
}

var columnByName = func() map[string]string {
	columns := map[string]string{}
	for column, names := range aliases {
		for _, name := range append(strings.Fields(names), bareName(column)) {
			columns[name] = column
		}
	}
	return columns
}()

func bareName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKC.String(name))
}

// columnOf returns "" for a name that means nothing here.
func columnOf(name string) string { return columnByName[bareName(name)] }

func columnsOf(names []string) []string {
	columns := make([]string, len(names))
	for i, name := range names {
		columns[i] = columnOf(name)
	}
	return columns
}

// identifies reports whether a column says who the user is.
func identifies(column string) bool {
	return column == "email" || column == "external_id" || column == "id" || column == "sessionhub_id"
}

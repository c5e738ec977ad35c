package userfile

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func read(content, codePage, dateOrder string) string {
	file, err := Open(strings.NewReader(content), codePage, false)
	if err != nil {
		return err.Error()
	}
	var seen []string
	for row := range file.Rows {
		if r, err := row.Record(dateOrder); err != nil {
			seen = append(seen, fmt.Sprint("line ", row.Line, ": ", err))
		} else {
			seen = append(seen, fmt.Sprintln(r.Email, r.ExternalID, r.Name, r.Roles, r.Status, r.CreatedAt.Std().Format("2006-01-02"), r.Beta))
		}
	}
	return strings.Join(seen, "")
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean = "email,external_id,name,roles,status,created_at,beta\nzoe@example.com,007,Zoë Smith,a;b,banned,2027-03-14,true\n"
	const want = "zoe@example.com 007 Zoë Smith [a b] banned 2027-03-14 true\n"
	const object = `{"Email":"zoe@example.com","localId":"007","displayName":"Zoë Smith","roles":["a","b"],"blocked":true,"createdAt":1805025600000,"beta":1,"x":{}}`
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(clean, ",", "\t"))
	legacy, _ := charmap.Windows1252.NewEncoder().String(clean)
	for name, content := range map[string]string{
		"clean": clean, "mark and CRLF": "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"), "UTF-16 with tabs": wide,
		"spreadsheet": "sep=;\nUsers, March\n;;\nE-Mail Address;ID;First Name;Last Name;Groups;Is Banned;Date Joined;BETA;\n;;;;\n zoe@example.com ;007;Zoë;Smith;\"a, b\";YES;14.03.2027;WAHR;\n\n",
		"dump":        "email|id|name|roles|status|created|beta|plan\nzoe@example.com|007|Zoë Smith|{a,b}|Blocked|3/14/2027 1:05 pm|t|NULL",
		"lines":       "\n" + object + "\n\n", "list": "[\n" + object + "\n]", "wrapped": `{"meta":{"a":[1]},"users":[` + object + "]}",
	} {
		if got := read(content, "", ""); got != want {
			t.Errorf("%s: %s", name, got)
		}
	}
	if got := read(legacy, "windows-1252", ""); got != want {
		t.Error(got)
	}
	if got := read("email,created\na@b.c,03/04/2027", "", "dmy"); !strings.Contains(got, "2027-04-03") {
		t.Error(got)
	}

	for content, says := range map[string]string{
		legacy: "line 2: is not UTF-8",
		"Title\nemail,created\n\na@b.c,03/04/2027": `line 4: created_at "03/04/2027" could be day first or month first`,
		"email,created\na@b.c,46460":               "line 2: created_at",
		"email,name\na@b.c,Smith, Zoe":             "line 2: has more cells",
		"email,name\na@b.c,\"Zoe\nb@b.c,Bo":        "line 2: has a stray or unclosed quote",
		"id\n1.23457E+11":                          "turned into a number",
		"id\n1001.0":                               "turned into a number",
		"email,mail\n":                             "both mean email",
		"a@b.c\n":                                  "no CSV header",
		"PK\x03\x04":                               "save it as CSV",
		object + "\n{oops\n" + object:              want + "line 2: is not a JSON object" + want,
		"[\n" + object + ",\n7\n]":                 "line 3: is not a JSON object",
		"[\n" + object:                             "the JSON is broken",
	} {
		if got := read(content, "", ""); !strings.Contains(got, says) {
			t.Errorf("%q: %s", content, got)
		}
	}
}

func FuzzOpen(f *testing.F) {
	for _, seed := range []string{"email,created\na@b.c,1/13/2027", `[{"email":"a","roles":[1]}]`, `{"users":7,"data":[`, "\xff\xfee\x00", "a\n#b\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content string) {
		if got := unguard(guard(content)); got != content {
			t.Errorf("%q comes back from a cell as %q", content, got)
		}
		file, err := Open(strings.NewReader(content), "", true)
		if err != nil {
			return
		}
		for row := range file.Rows {
			if record, err := row.Record(""); err == nil {
				if _, err := json.Marshal(record); err != nil {
					t.Error(err)
				}
			}
		}
	})
}

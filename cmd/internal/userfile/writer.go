package userfile

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/sessionhub/sessionhub/auth"
)

// risky starts a cell that a spreadsheet would run, or one that looks guarded already.
const risky = "=+-@\t\r'"

// guard marks a cell as text, and unguard undoes it.
func guard(cell string) string {
	if cell != "" && strings.Contains(risky, cell[:1]) {
		return "'" + cell
	}
	return cell
}

func unguard(cell string) string {
	if len(cell) > 1 && cell[0] == '\'' && strings.Contains(risky, cell[1:2]) {
		return cell[1:]
	}
	return cell
}

// Header returns the columns of an export.
func Header(hashes bool) []string {
	header := strings.Fields("sessionhub_id email external_id name roles permissions status status_reason status_until " +
		"created_at plan trial_ends plan_expires beta setup_complete")
	if hashes {
		return slices.Insert(header, 4, "password_hash")
	}
	return header
}

// Cells returns a record as a row of CSV.
func Cells(record auth.Record, header []string) ([]string, error) {
	encoded, err := json.Marshal(record)
	if err != nil {
		return nil, err
	}
	values, err := new(File).cellsOf(encoded)
	row := make([]string, len(header))
	for i, column := range header {
		row[i] = guard(values[column])
	}
	return row, err
}

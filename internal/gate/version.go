package gate

import (
	"strconv"
	"strings"

	"github.com/sessionhub/sessionhub/internal/refusal"
)

// version holds up to four dotted numbers; missing ones are zero.
type version [4]uint64

// parseVersion ignores a leading v and a suffix such as "-beta" or "+41".
func parseVersion(text string) (parsed version, ok bool) {
	text = strings.TrimLeft(text, "vV ")
	if end := strings.IndexAny(text, "-+ ("); end >= 0 {
		text = text[:end]
	}
	for i := range parsed {
		part, rest, more := strings.Cut(text, ".")
		number, err := strconv.ParseUint(part, 10, 64)
		if err != nil {
			return version{}, false
		}
		parsed[i], text = number, rest
		if !more {
			return parsed, true
		}
	}
	return version{}, false
}

func (v version) before(other version) bool {
	for i := range v {
		if v[i] != other[i] {
			return v[i] < other[i]
		}
	}
	return false
}

// IsVersion reports whether text can be compared as an app version.
func IsVersion(text string) bool {
	_, ok := parseVersion(text)
	return ok
}

// CheckVersion refuses an app that is older than its platform's minimum. On
// such a platform, a version that is missing or unreadable counts as too old.
func (p *Policy) CheckVersion(platform, appVersion string) *refusal.Refusal {
	if len(p.MinVersions) == 0 {
		return nil
	}
	lowest, limited := p.MinVersions[strings.ToLower(platform)]
	if !limited {
		return nil
	}
	floor, _ := parseVersion(lowest)
	if given, ok := parseVersion(appVersion); ok && !given.before(floor) {
		return nil
	}
	return &refusal.Refusal{
		Code: refusal.AppUpdateRequired, MinVersion: lowest,
		Message: "This version of the app is no longer supported. Update to " + lowest + " or later.",
	}
}

package auth

import (
	"net/mail"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
	"golang.org/x/text/unicode/norm"

	"github.com/sessionhub/sessionhub/internal/password"
	"github.com/sessionhub/sessionhub/internal/refusal"
	"github.com/sessionhub/sessionhub/internal/store"
)

const (
	maxEmailBytes = 254
	maxReason     = 500
	maxName       = 200
	maxID         = 255
)

// NormalEmail returns the one spelling under which an address is stored,
// whatever its case, its width, its composition or the form of its domain.
func NormalEmail(typed string) string {
	email := strings.ToLower(strings.TrimSpace(norm.NFKC.String(typed)))
	at := strings.LastIndexByte(email, '@')
	if at < 0 || len(email) > 4*maxEmailBytes {
		return email
	}
	if domain, err := idna.Lookup.ToUnicode(email[at+1:]); err == nil {
		return email[:at+1] + domain
	}
	return email
}

func normalRef(ref string) string {
	if email, ok := strings.CutPrefix(ref, store.ByEmail); ok {
		return store.ByEmail + NormalEmail(email)
	}
	if strings.Contains(ref, "@") && !strings.HasPrefix(ref, store.ByExternalID) {
		return store.ByEmail + NormalEmail(ref)
	}
	return ref
}

func checkEmail(typed string) (string, error) {
	email := NormalEmail(typed)
	if email == "" {
		return "", refusal.Invalid("email", "is required")
	}
	if len(email) > maxEmailBytes {
		return "", refusal.Invalid("email", "must be at most %d bytes long", maxEmailBytes)
	}
	parsed, err := mail.ParseAddress(email)
	if err != nil || parsed.Address != email || strings.ContainsFunc(email, invisible) {
		return "", refusal.Invalid("email", "must be an address such as ada@example.com")
	}
	return email, nil
}

func invisible(r rune) bool { return !unicode.IsGraphic(r) || unicode.IsSpace(r) }

func checkNewPassword(field, plain string) error {
	if len(plain) > password.MaxBytes {
		return refusal.Invalid(field, "must be at most %d bytes long", password.MaxBytes)
	}
	if utf8.RuneCountInString(norm.NFC.String(plain)) < password.MinLength {
		return refusal.Invalid(field, "must be at least %d characters long", password.MinLength)
	}
	return nil
}

// checkLine bounds one line of text.
func checkLine(field, text string, limit int) error {
	if utf8.RuneCountInString(text) > limit {
		return refusal.Invalid(field, "must be at most %d characters long", limit)
	}
	if strings.ContainsFunc(text, unicode.IsControl) {
		return refusal.Invalid(field, "must not contain control characters or line breaks")
	}
	return nil
}

func checkReason(reason string) error {
	return checkLine("reason", strings.NewReplacer("\n", " ", "\r", " ", "\t", " ").Replace(reason), maxReason)
}

// clip fits text that nobody typed, such as a header, rather than refuse it.
func clip(text string, limit int) string {
	text = strings.ToValidUTF8(text[:min(len(text), limit)], "")
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return -1
		}
		return r
	}, text)
}

func firstError(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

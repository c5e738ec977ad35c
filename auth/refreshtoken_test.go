package auth

import (
	"testing"

	"github.com/sessionhub/sessionhub/internal/secret"
)

func FuzzRefreshToken(f *testing.F) {
	keys := newRefreshKeys(secret.Root("ours"))
	issued := keys.build("session", 7, "body")
	for _, seed := range []string{
		issued.text, issued.text + ".", issued.text[4:], "shr_session.07" + issued.text[13:], "shr_...", "",
		newRefreshKeys(secret.Root("theirs")).build("session", 7, "body").text,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if parsed, ok := keys.parse(text); ok != (text == issued.text) || ok && parsed != issued {
			t.Errorf("%q: %+v, %v", text, parsed, ok)
		}
	})
}

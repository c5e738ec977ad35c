package auth

import (
	"slices"
	"strconv"
	"strings"

	"github.com/sessionhub/sessionhub/internal/secret"
)

const (
	refreshPrefix = "shr_"
	// keptAttempts bounds the attempt ids that a session remembers.
	keptAttempts = 64
)

// refreshToken reads "shr_SESSION.GENERATION.BODY.TAG". The tag proves that
// the session really issued the token, so spent tokens need not be stored, and
// garbage that names a session can't end it. The body of each token derives
// from the token before, so a successor can be handed out twice although only
// its hash is stored.
type refreshToken struct {
	text       string
	sessionID  string
	generation int64
}

type refreshKeys struct{ tag, successor secret.Key }

func newRefreshKeys(root secret.Key) refreshKeys {
	return refreshKeys{tag: root.For("refresh tag"), successor: root.For("refresh successor")}
}

func (k refreshKeys) build(sessionID string, generation int64, body string) refreshToken {
	text := refreshPrefix + sessionID + "." + strconv.FormatInt(generation, 10) + "." + body
	text += "." + secret.Encode(k.tag.Sum([]byte(text))[:16])
	return refreshToken{text: text, sessionID: sessionID, generation: generation}
}

func (k refreshKeys) first(sessionID string) refreshToken {
	return k.build(sessionID, 1, secret.Token())
}

func (k refreshKeys) next(t refreshToken) refreshToken {
	return k.build(t.sessionID, t.generation+1, secret.Encode(k.successor.Sum([]byte(t.text))))
}

// parse accepts only a token that this installation issued.
func (k refreshKeys) parse(text string) (refreshToken, bool) {
	parts := strings.SplitN(strings.TrimPrefix(text, refreshPrefix), ".", 4)
	if len(parts) != 4 {
		return refreshToken{}, false
	}
	generation, _ := strconv.ParseInt(parts[1], 10, 64)
	token := k.build(parts[0], generation, parts[2])
	return token, secret.Equal(token.text, text)
}

// attemptDigest ties an attempt id to the token that it was sent with.
func (t refreshToken) attemptDigest(attemptID string) string {
	return secret.Hash(t.text + " " + attemptID)[:12]
}

func knowsAttempt(attempts string, t refreshToken, attemptID string) bool {
	return attemptID != "" && slices.Contains(strings.Fields(attempts), t.attemptDigest(attemptID))
}

func withAttempt(attempts string, t refreshToken, attemptID string) string {
	if attemptID == "" || knowsAttempt(attempts, t, attemptID) {
		return attempts
	}
	digests := append(strings.Fields(attempts), t.attemptDigest(attemptID))
	return strings.Join(digests[max(0, len(digests)-keptAttempts):], " ")
}

package inflight

import (
	"cmp"
	"strings"
	"testing"
	"time"

	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/gate"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/refusal"
)

type fixture struct {
	*Tracker
	gate *gate.Gate
	now  instant.Time
	mark int64
}

func newFixture() *fixture {
	f := &fixture{gate: gate.New(gate.Policy{}), now: instant.Time(1_800_000_000_000)}
	f.Tracker = NewTracker(func() *gate.Gate { return f.gate }, func() instant.Time { return f.now })
	return f
}

type stream struct {
	Request
	cancelledBy string
}

func (s *stream) Cancel(why *refusal.Refusal) { s.cancelledBy = why.Cause }

func (f *fixture) openAt(version int64, userID, sessionID string) *stream {
	s := &stream{}
	s.Canceller = s
	f.Add(&s.Request, &gate.Claims{UserID: userID, SessionID: sessionID, ExpiresAt: f.now.Seconds() + 600}, version)
	return s
}

func (f *fixture) open(userID, sessionID string) *stream {
	return f.openAt(f.Version(), userID, sessionID)
}

func (f *fixture) apply(effect event.Effect) {
	f.mark++
	e := &event.Event{Position: event.Position{Mark: f.mark}, Effects: []event.Effect{effect}}
	f.gate.Apply(e)
	f.EventApplied(e)
}

func ban(userID string) event.Effect {
	return event.Effect{Op: event.RevokeUsers, IDs: []string{userID}, Refusal: refusal.For(refusal.Banned)}
}

func expectCauses(t *testing.T, want string, streams ...*stream) {
	t.Helper()
	var causes []string
	for _, s := range streams {
		causes = append(causes, cmp.Or(s.cancelledBy, "-"))
	}
	if got := strings.Join(causes, " "); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAnEventCancelsOnlyTheRequestsThatItEnds(t *testing.T) {
	f := newFixture()
	phone, laptop, finished, other := f.open("ada", "phone"), f.open("ada", "laptop"), f.open("ada", "laptop"), f.open("bob", "tablet")
	f.Remove(&finished.Request)
	f.apply(event.Effect{Op: event.EndSessions, IDs: []string{"phone"}, Refusal: refusal.For(refusal.SignedOut)})
	expectCauses(t, "signed_out - - -", phone, laptop, finished, other)
	f.apply(ban("ada"))
	expectCauses(t, "banned - -", laptop, finished, other)
	f.apply(event.Effect{Op: event.RevokeAll, Refusal: refusal.For(refusal.SessionRevoked)})
	expectCauses(t, "- session_revoked", finished, other)
}

func TestAnEventBetweenTheCheckAndAddIsNotMissed(t *testing.T) {
	f := newFixture()
	beforeCheck := f.Version()
	f.apply(ban("ada"))
	expectCauses(t, "banned -", f.openAt(beforeCheck, "ada", "phone"), f.openAt(beforeCheck, "bob", "tablet"))
}

func TestTimeEndsAGracePeriodButNotAStreamWhoseTokenExpires(t *testing.T) {
	f := newFixture()
	inGrace, outlivesToken := f.open("ada", "phone"), f.open("bob", "tablet")
	f.apply(event.Effect{Op: event.ScheduleSessionEnd, IDs: []string{"phone"}, From: f.now.Add(time.Minute), Refusal: refusal.For(refusal.PermissionsChanged)})
	expectCauses(t, "- -", inGrace, outlivesToken)
	f.now = f.now.Add(time.Hour)
	f.RecheckAll()
	expectCauses(t, "permissions_changed -", inGrace, outlivesToken)

	recent := f.open("bob", "laptop")
	f.CancelExpired()
	expectCauses(t, "expired -", outlivesToken, recent)
}

func TestRequestsMayFinishInAnyOrderBeforeAndAfterAnEvent(t *testing.T) {
	f := newFixture()
	early, earlyFinished := f.open("ada", "phone"), f.open("ada", "phone")
	f.apply(ban("bob"))
	first, second, third, fourth := f.open("ada", "phone"), f.open("ada", "phone"), f.open("ada", "phone"), f.open("ada", "phone")
	for _, finished := range []*stream{first, earlyFinished, fourth} {
		f.Remove(&finished.Request)
	}
	f.apply(ban("ada"))
	expectCauses(t, "banned - - banned banned -", early, earlyFinished, first, second, third, fourth)
}

package store

import (
	"fmt"
	"testing"

	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/refusal"
)

func fullSession(id, userID string) *Session {
	return &Session{
		ID: id, UserID: userID, Console: true, Remember: true,
		InstallID: "install", Platform: "ios", AppVersion: "1.2", DeviceName: "Zoë's", Address: "192.0.2.1", UserAgent: "agent",
		RefreshChain:  RefreshChain{RefreshHash: "hash", Generation: 1, RotatedAt: now + 2, Attempts: "attempts"},
		AccessExpires: now + 3, TokenVersion: 4,
		CreatedAt: now + 5, LastUsedAt: now + 6, IdleMillis: 7, AbsoluteEnd: now + 8, GraceEnd: now + 9,
		EndedAt: now + 10, EndCause: refusal.Banned, EndReason: "spam", EndEvent: "event",
		PushProvider: "fcm", PushToken: "token of " + id, PushSetAt: now + 11,
	}
}

func TestAnUpdateSavesWhatARefreshChanges(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, db testDB) {
		s := fullSession("phone", "ann")
		db.addSessions(s)
		wantEqual(t, "inserted", must(db.read().Sessions().Get("phone")), s)

		s.AppVersion, s.Address, s.UserAgent, s.RefreshHash, s.Attempts = "2.0", "192.0.2.2", "newer", "next", "more"
		s.Generation, s.TokenVersion = 20, 21
		s.RotatedAt, s.AccessExpires, s.LastUsedAt, s.GraceEnd = now+22, now+23, now+24, now-25
		stale := *s
		stale.PushToken, stale.EndedAt = "stale", 0
		db.commit(func(tx *Tx) { tx.Sessions().QueueUpdate(&stale) })
		s.endsAt = s.GraceEnd
		wantEqual(t, "updated", must(db.read().Sessions().Get("phone")), s)
	})
}

func TestLockWithUser(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, db testDB) {
		db.addUsers(newUser("ann"))
		db.addSessions(newSession("phone", "ann"), newSession("orphan", "deleted"))
		db.commit(func(tx *Tx) {
			before := must(tx.Members().Cluster()).Now
			session, user, err := tx.Sessions().LockWithUser("phone")
			noError(t, err)
			wantList(t, "session and user", []string{session.ID, user.ID}, "phone", "ann")
			if after := must(tx.Members().Cluster()).Now; session.LockedAt < before || session.LockedAt > after {
				t.Errorf("LockedAt %d is not between the database's times %d and %d", session.LockedAt, before, after)
			}

			_, user, err = tx.Sessions().LockWithUser("orphan")
			noError(t, err)
			wantEqual(t, "deleted user", user, nil)

			_, _, err = tx.Sessions().LockWithUser("missing")
			wantError(t, "missing session", err, ErrNotFound)
		})
	})
}

func TestSessionsAreListed(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, db testDB) {
		a, b, c, ended := newSession("a", "ann"), newSession("b", "ann"), newSession("c", "ann"), newSession("d", "ann")
		a.LastUsedAt, b.Exempt, ended.EndedAt = now+minute, true, now
		db.addSessions(a, b, c, ended, newSession("e", "bob"))
		sessions := db.read().Sessions()
		wantList(t, "by last use", idsOf(sessions.ListLive("ann")), "a", "c", "b")
		wantList(t, "beyond a limit of 1", must(sessions.IDsBeyondLimit("ann", 1)), "c", "b")
		wantList(t, "beyond a limit of 3", must(sessions.IDsBeyondLimit("ann", 3)))
		wantList(t, "live page", idsOf(sessions.List("ann", false, "", 2)), "c", "b")
		wantList(t, "next page", idsOf(sessions.List("ann", false, "b", 2)), "a")
		wantList(t, "page with ended sessions", idsOf(sessions.List("ann", true, "", 2)), "d", "c")
		wantList(t, "not exempt", idsOf(sessions.ListNonExempt([]string{"ann", "bob"})), "a", "c", "e")
	})
}

func TestASessionKeepsTheCauseThatEndedIt(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, db testDB) {
		db.addSessions(newSession("a", "ann"), newSession("b", "ann"), newSession("c", "bob"), newSession("d", "cat"))
		db.commit(func(tx *Tx) {
			sessions := tx.Sessions()
			sessions.QueueEnd([]string{"a"}, Ending{At: now, Cause: "one session"})
			wantList(t, "live sessions", idsOf(sessions.LockLive([]string{"a", "b", "missing"})), "b")
			wantEqual(t, "live sessions of two users", must(sessions.CountLive([]string{"ann", "bob"})), 2)
			sessions.QueueEndOfUsers([]string{"ann", "bob"}, Ending{At: now, Cause: "two users"})
		})
		wantList(t, "causes", db.column("SELECT end_cause FROM sessions ORDER BY id"), "one session", "two users", "two users", "")
	})
}

func TestAnEndedSessionIsDispatchedOnce(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, db testDB) {
		db.addSessions(fullSession("a", "ann"), fullSession("b", "ann"), newSession("live", "ann"))
		awaiting := func() []string {
			return sorted(must(db.read().Sessions().IDsAwaitingDispatch([]string{"event", ""}, 10)))
		}
		wantList(t, "awaiting at first", awaiting(), "a", "b")
		db.commit(func(tx *Tx) {
			taken := must(tx.Sessions().TakeForDispatch([]string{"a"}))
			wantEqual(t, "token to push to", taken[0].PushToken, "token of a")
		})
		wantList(t, "awaiting afterwards", awaiting(), "b")
		wantList(t, "push tokens", db.column("SELECT push_token FROM sessions ORDER BY id"), "", "token of b", "")
	})
}

func TestTheEarliestDeadlineEndsASession(t *testing.T) {
	for _, test := range []struct {
		name                  string
		lastUsed, grace, want instant.Time
		cause                 string
	}{
		{name: "idle", lastUsed: now, want: now + hour, cause: refusal.IdleTimeout},
		{name: "idle, rounded up to a second", lastUsed: now + 1, want: now + hour + 1000, cause: refusal.IdleTimeout},
		{name: "absolute wins a tie", lastUsed: now + day - hour, want: now + day, cause: refusal.AbsoluteTimeout},
		{name: "grace wins a tie", lastUsed: now, grace: now + hour, want: now + hour, cause: refusal.PermissionsChanged},
		{name: "grace ends too late", lastUsed: now, grace: now + hour + 1, want: now + hour, cause: refusal.IdleTimeout},
	} {
		s := newSession("phone", "ann")
		s.LastUsedAt, s.GraceEnd = test.lastUsed, test.grace
		if end, cause := s.Deadline(); end != test.want || cause != test.cause {
			t.Errorf("%s: got %d and %s, want %d and %s", test.name, end, cause, test.want, test.cause)
		}
	}
}

func TestEndOfUsersCountsOnlyLiveSessionsForAListOfAnyLength(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, db testDB) {
		for _, length := range []int{1, 2, longList} {
			userIDs := make([]string, length)
			for i := range userIDs {
				userIDs[i] = fmt.Sprint(length, "-", i)
			}
			user := userIDs[length-1]
			db.addSessions(newSession(user+" of an old epoch", user))
			db.endEpoch(Ending{At: now, Cause: "everyone"})
			db.addSessions(newSession(user+" phone", user), newSession(user+" laptop", user), newSession(user+" other", "other"))
			var counts []int
			for range 2 {
				db.commit(func(tx *Tx) {
					counts = append(counts, must(tx.Sessions().EndOfUsers(userIDs, Ending{At: now, Cause: "banned"})))
				})
			}
			wantEqual(t, "counts of the first call and the second", counts, []int{2, 0})
			wantEqual(t, "the cause", must(db.read().Sessions().Get(user+" phone")).EndCause, "banned")
			wantList(t, "another user's", idsOf(db.read().Sessions().ListLive("other")), user+" other")
		}
	})
}

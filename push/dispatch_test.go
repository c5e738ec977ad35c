package push

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/sessionhub/sessionhub/internal/event"
	"github.com/sessionhub/sessionhub/internal/gate"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/refusal"
	"github.com/sessionhub/sessionhub/internal/store"
)

func TestEachEndedSessionGetsARecordForItsKindOfDevice(t *testing.T) {
	f := newFixture(t)
	android, iphone, browser := f.addDevice("fcm_fid", "a"), f.addDevice("apns_sandbox", "b"), f.addDevice("", "")
	ban := f.ban()
	f.dispatchLog()

	f.wantRecord(ban, android, "fcm pending")
	f.wantRecord(ban, browser, "none unreachable")
	if got := f.wantRecord(ban, iphone, "apns failed").Error; got != "APNS is not set up on this server" {
		t.Errorf("the record's error is %q", got)
	}
	f.claimOnlyJob()
}

func TestPushIsDueOnlyAfterTheSocketHadTimeToAcknowledge(t *testing.T) {
	f := newFixture(t)
	f.addDevice("fcm", "phone")
	f.ban()
	f.dispatchLog()
	for wait, want := range map[time.Duration]bool{AckTimeout - time.Millisecond: false, AckTimeout: true} {
		due, err := f.store.Read(t.Context()).Jobs().HasDue(queueName("fcm"), f.now.Add(wait))
		if err != nil || due != want {
			t.Errorf("after %v: due is %t, %v", wait, due, err)
		}
	}
}

func TestSignOutAndRevokedTokenGetARecordButNoPush(t *testing.T) {
	f := newFixture(t)
	phone := f.addDevice("fcm", "phone")
	denial := f.newEvent(event.DenyTokens, gate.TokenID(phone, "1"), refusal.For(refusal.TokenDenied))
	f.write(func(tx *store.Tx) { tx.Log().QueueAppend(denial) })
	signOut := f.endSessions(refusal.For(refusal.SignedOut))
	f.dispatchLog()

	f.wantRecord(denial.ID, phone, "none unreachable")
	f.wantRecord(signOut, phone, "none unreachable")
	if queued := f.claimJobs(); len(queued) > 0 {
		t.Errorf("a push is queued: %s", queued[0].Payload)
	}
}

func TestLockoutIsPushedToLiveSessionsThatAreNotExempt(t *testing.T) {
	f := newFixture(t)
	phone, exempt := f.addDevice("fcm", "phone"), f.newSession()
	exempt.Exempt, exempt.PushProvider, exempt.PushToken = true, "fcm", "exempt"
	f.write(func(tx *store.Tx) { tx.Sessions().QueueInsert(exempt) })
	lockout := f.lockOut()
	f.dispatchLog()

	f.check(f.attempt(f.claimOnlyJob(), false))
	f.wantRecord(lockout, phone, "fcm sent")
	if got := f.fcm.sent[0]; got.Token != "phone" || got.Data["code"] != refusal.SubscriptionExpired {
		t.Errorf("sent %+v", got)
	}
}

func TestEventOfManyBatchesPushesToEachDeviceOnceAndRunsTheHookOnce(t *testing.T) {
	// An exact multiple ends with an empty batch.
	for _, devices := range []int{maxSessionBatch - 1, 2 * maxSessionBatch} {
		t.Run(fmt.Sprint(devices), func(t *testing.T) {
			f := newFixture(t)
			var seen []string
			f.config.OnEvents = func(_ *store.Tx, events []*event.Event) error {
				for _, e := range events {
					seen = append(seen, e.ID)
				}
				return nil
			}
			f.write(func(tx *store.Tx) {
				for i := range devices {
					session := f.newSession()
					session.PushProvider, session.PushToken = "fcm", fmt.Sprint(i)
					tx.Sessions().QueueInsert(session)
				}
			})
			ban := f.ban()
			f.dispatchLog()
			f.dispatchLog()

			queued, distinct := f.claimJobs(), map[string]bool{}
			for _, job := range queued {
				distinct[job.Payload] = true
			}
			if len(queued) != devices || len(distinct) != devices || !slices.Equal(seen, []string{ban}) {
				t.Errorf("%d pushes, %d distinct; the hook saw %v", len(queued), len(distinct), seen)
			}
		})
	}
}

func TestFailedBatchLeavesTheCursorAndShowsAsLag(t *testing.T) {
	f := newFixture(t)
	f.addDevice("fcm", "phone")
	f.ban()
	broken := errors.New("broken")
	f.config.OnEvents = func(*store.Tx, []*event.Event) error { return broken }
	if err := f.dispatch(t.Context()); !errors.Is(err, broken) {
		t.Fatalf("dispatch returned %v", err)
	}
	f.now = f.now.Add(time.Minute)
	if events, age := f.Lag(); events != 1 || age != time.Minute {
		t.Errorf("the lag is %d events, %v", events, age)
	}

	f.config.OnEvents = nil
	f.dispatchLog()
	f.claimOnlyJob()
	if events, age := f.Lag(); events != 0 || age != 0 {
		t.Errorf("after catching up, the lag is %d events, %v", events, age)
	}
}

func TestSocketsHeadStartEndsBeforeAnyPushIsDue(t *testing.T) {
	eventAt := instant.Unix(1_800_000_000)
	for age, want := range map[time.Duration]time.Duration{
		-time.Minute: time.Second, 0: time.Second, 400 * time.Millisecond: 600 * time.Millisecond, AckTimeout: 0, time.Hour: 0,
	} {
		if got := headStartLeft(eventAt, eventAt.Add(age)); got != want {
			t.Errorf("after %v: got %v, want %v", age, got, want)
		}
	}
}

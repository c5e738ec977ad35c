package store

import (
	"context"
	"testing"
	"time"
)

func (db testDB) memberIDs() []string { return idsOf(must(db.read().Members().Cluster()).Members, nil) }

// ageReports moves each member's last report back by an hour.
func (db testDB) ageReports() {
	db.commit(func(tx *Tx) { tx.queue("UPDATE members SET seen_at = seen_at - $1", hour) })
}

func TestAPollWritesTheReportAndReadsTheCluster(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, db testDB) {
		db.commit(func(tx *Tx) {
			tx.Members().QueueJoin("b", "second")
			tx.Members().QueueJoin("a", "first")
			tx.Members().QueueReportFor("b", 5, 6)
		})
		head := db.appendEvents(newEvent("event")).Head
		db.ageReports()

		cluster := must(db.Poll(t.Context(), &Member{ID: "a", Seq: 1, Acked: 2, Sockets: 3, Followers: 4}))
		wantEqual(t, "head", cluster.Head, head)
		a, b := cluster.Members[0], cluster.Members[1]
		wantEqual(t, "members", cluster.Members, []*Member{
			{ID: "a", Name: "first", JoinedAt: a.JoinedAt, SeenAt: a.SeenAt, Seq: 1, Acked: 2, Sockets: 3, Followers: 4},
			{ID: "b", Name: "second", JoinedAt: b.JoinedAt, SeenAt: b.SeenAt, Seq: 5, Acked: 6},
		})
		wantEqual(t, "seen since joining", []bool{a.SeenAt >= a.JoinedAt, b.SeenAt >= b.JoinedAt}, []bool{true, false})

		db.commit(func(tx *Tx) { tx.Members().QueueLeave("a") })
		wantList(t, "members after a report from one that left", idsOf(must(db.Poll(t.Context(), a)).Members, nil), "b")
	})
}

// A node renews its lease by polling. If a poll queued behind writes, a long import would make the node refuse every token.
func TestAPollReturnsWhileAWriteHoldsTheOnlyConnection(t *testing.T) {
	t.Parallel()
	for name, open := range map[string]func(*testing.T) testDB{
		"sqlite":   newSQLite,
		"postgres": func(t *testing.T) testDB { return openPostgres(t, newPostgresURL(t)+"&pool_max_conns=1") },
	} {
		t.Run(name, func(t *testing.T) {
			db := open(t)
			db.commit(func(tx *Tx) { tx.Members().QueueJoin("node", "") })
			head := db.appendEvents(newEvent("committed")).Head
			commit := db.holdOpen(func(tx *Tx) { tx.queue("UPDATE log_head SET seq = seq + 1") })

			ctx, cancel := context.WithTimeout(t.Context(), waitLimit)
			defer cancel()
			report := &Member{ID: "node", Seq: head.Seq}
			cluster, err := db.Poll(ctx, report)
			noError(t, err)
			wantEqual(t, "head", cluster.Head, head)
			wantList(t, "members", idsOf(cluster.Members, nil), "node")
			wantList(t, "events to catch up on", idsOf(db.ReadWithPriority(ctx, waitLimit).Log().EventsAfter(0, 10)), "committed")

			commit()
			wantEqual(t, "report once the write is over", must(db.Poll(ctx, report)).Members[0].Seq, head.Seq)
		})
	}
}

func TestOnlyASilentMemberIsDropped(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, db testDB) {
		members := []string{"rejoined", "reported for", "silent"}
		db.commit(func(tx *Tx) {
			for _, id := range members {
				tx.Members().QueueJoin(id, "")
			}
		})
		db.ageReports()
		db.commit(func(tx *Tx) {
			tx.Members().QueueJoin("rejoined", "")
			tx.Members().QueueReportFor("reported for", 0, 0)
			for _, id := range members {
				tx.Members().QueueDropSilent(id, 30*time.Minute)
			}
		})
		wantList(t, "members", db.memberIDs(), "rejoined", "reported for")
	})
}

func TestPostgresEventWaitsForAMemberThatIsJoining(t *testing.T) {
	t.Parallel()
	db := newPostgres(t)
	commitJoin := db.holdOpen(func(tx *Tx) { tx.Members().QueueJoin("newcomer", "") })
	commits := make(chan Commit, 1)
	go func() {
		commits <- must(db.Write(t.Context(), func(tx *Tx) error { tx.Log().QueueAppend(newEvent("event")); return nil }))
	}()
	db.awaitLockWaiters(1)
	commitJoin()
	wantList(t, "members to wait for", receive(t, commits).Members, "newcomer")
}

func TestASessionIsOnlineWhileItsNodeReports(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, db testDB) {
		all := []string{"laptop", "phone", "tablet"}
		db.commit(func(tx *Tx) {
			tx.Members().QueueJoin("silent", "")
			tx.Members().QueueSetPresence("silent", nil, all)
		})
		db.ageReports()
		db.commit(func(tx *Tx) {
			tx.Members().QueueJoin("alive", "")
			// A report from the future stays fresh however slowly the test runs.
			tx.queue("UPDATE members SET seen_at = seen_at + $1 WHERE id = 'alive'", hour)
			tx.Members().QueueSetPresence("alive", all[:1], all[1:])
			tx.Members().QueueSetPresence("alive", []string{"tablet"}, []string{"phone"})
		})
		wantList(t, "online", must(db.read().Members().OnlineSessions(all)), "phone")

		db.commit(func(tx *Tx) { tx.Members().QueueLeave("alive") })
		wantList(t, "members with sockets", db.column("SELECT DISTINCT member_id FROM presence"), "silent")
	})
}

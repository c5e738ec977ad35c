package store

import (
	"strconv"
	"testing"

	"github.com/sessionhub/sessionhub/internal/instant"
)

func TestTotalsCountWhatListsList(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, db testDB) {
		ada, bob, cy := newUser("ada"), newUser("bob"), newUser("cy")
		ada.Name, ada.Roles, bob.Status, cy.Name = "Smith", []string{"hub:admin"}, "banned", "Smithers"
		db.addUsers(ada, bob, cy)
		db.addSessions(newSession("phone", "ada"), newSession("laptop", "ada"), newSession("tablet", "cy"))
		db.commit(func(tx *Tx) {
			tx.Members().QueueJoin("node", "node")
			tx.Members().QueueSetPresence("node", nil, []string{"phone", "laptop"})
			tx.queue("UPDATE members SET seen_at = seen_at + $1", hour)
		})
		for query, want := range map[UserQuery]int{
			{}: 3, {Text: "smith"}: 2, {Status: "active"}: 2, {Status: "banned"}: 1, {Status: "banned", Text: "smith"}: 0,
			{Operators: true, Status: "active"}: 1, {Online: true}: 1, {Online: true, Text: "smithers"}: 0,
		} {
			query.Limit = 9
			wantEqual(t, encodeJSON(query), must(db.read().Users().Total(query)), Total{int64(want), Exact})
			wantEqual(t, "rows of "+encodeJSON(query), len(must(db.read().Users().List(query))), want)
		}
	})
}

func TestACountStopsAtItsBound(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, db testDB) {
		const rows = maxCounted + 500
		db.commit(func(tx *Tx) {
			tx.queue("WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < "+strconv.Itoa(rows)+")"+
				" INSERT INTO audit ("+auditTable.columns+") SELECT CAST($1 AS TEXT) || i, i,"+
				" CASE WHEN i <= 7 THEN 'rare' ELSE 'common' END, 'system', '', 2, '', 0, '', '', '', 'null' FROM n", idPrefixAt(now))
			tx.queue("ANALYZE audit")
		})
		audit := db.read().Audit()
		for query, want := range map[AuditQuery]Total{
			{}:                              {rows, Estimate},
			{Kind: "common"}:                {maxCounted, AtLeast},
			{Kind: "rare"}:                  {7, Exact},
			{Until: maxCounted + 1}:         {maxCounted, Exact},
			{Kind: "rare", Actor: "system"}: {7, Exact},
		} {
			wantEqual(t, encodeJSON(query), must(audit.Total(query)), want)
		}
		periods := []instant.Time{now - day, now, now + 1, now + day}
		wantEqual(t, "users by period", must(audit.UsersByPeriod("rare", periods)), []Total{{0, Exact}, {14, Exact}, {0, Exact}})
	})
}

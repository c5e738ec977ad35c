package throwaway

import (
	"strings"
	"testing"
)

func TestFailoverKeepsCommitsAndTheOldPrimaryFollows(t *testing.T) {
	t.Parallel()
	primary, err := StartPostgres(false)
	Need(t, err)
	t.Cleanup(primary.Close)
	standby, err := primary.StartStandby()
	Need(t, err)
	t.Cleanup(standby.Close)
	Need(t, primary.MakeSynchronous())
	database := primary.NewDatabase(t)
	Need(t, primary.Exec(t.Context(), database, "CREATE TABLE notes (id int)"))

	primary.Crash()
	Need(t, standby.Promote())
	Need(t, primary.Follow(standby))
	err = primary.Exec(t.Context(), database, "INSERT INTO notes VALUES (1)")
	if err == nil || !strings.Contains(err.Error(), "25006") {
		t.Errorf("a write on the old primary: %v", err)
	}

	bouncer, err := StartPgBouncer(standby)
	Need(t, err)
	t.Cleanup(bouncer.Close)
	pooled := &Postgres{Address: bouncer.Address}
	Need(t, pooled.Exec(t.Context(), database, "INSERT INTO notes VALUES (1)"))
}

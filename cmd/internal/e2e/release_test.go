package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/sessionhub/sessionhub/internal/throwaway"
)

// releasedBinary builds the commit that .ci/released names, and keeps the result in bin/tools.
// The path is empty if this clone lacks that commit.
var releasedBinary = sync.OnceValues(func() (string, error) {
	root := must(filepath.Abs("../../.."))
	commit := strings.TrimSpace(string(must(os.ReadFile(root + "/.ci/released"))))
	if exec.Command("git", "cat-file", "-e", commit).Run() != nil {
		return "", nil
	}
	program := filepath.Join(root, "bin", "tools", "sessionhub-"+commit)
	if _, err := os.Stat(program); err == nil {
		return program, nil
	}
	dir := must(os.MkdirTemp("", "sessionhub-release-"))
	defer os.RemoveAll(dir)
	// The last step is a rename, so that an interrupted build leaves no program.
	const script = `git archive "$1" | tar -x -C "$2"; cd "$2"; CGO_ENABLED=0 go build -ldflags='-s -w' -o "$3.$$" ./cmd/sessionhub; mv "$3.$$" "$3"`
	cmd := exec.Command("sh", "-ec", script, "sh", commit, dir, program)
	cmd.Dir = root
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, output)
	}
	return program, nil
})

func needReleasedBinary(t *testing.T) string {
	program := must(releasedBinary())
	if program == "" {
		t.Skip("this clone lacks the released commit")
	}
	return program
}

// addReleased starts a node of the last release.
func (c *cluster) addReleased(flags ...string) endpoint {
	address := throwaway.FreeAddress()
	return spawnProgram(c.t, needReleasedBinary(c.t), c.t.TempDir(), address, []string{}, append(c.prepare(flags...).flags, "--listen="+address)...).endpoint
}

// awaitRedisBetween returns once a message from one node reaches the other. Notify travels by Redis alone.
func awaitRedisBetween(t *testing.T, from, to endpoint) {
	t.Helper()
	s := from.mint()
	socket := to.connect(s)
	eventually(t, "Redis carries messages between the nodes", func() bool {
		from.act("notify", s, obj{"data": 1})
		return len(socket.messages) > 0
	})
}

func TestLastReleaseWorksBesideThisOne(t *testing.T) {
	c := emptyCluster(t, true)
	released := c.addReleased()
	current := c.add()
	for _, way := range [][2]endpoint{{released, current.endpoint}, {current.endpoint, released}} {
		from, to := way[0], way[1]
		banAndAsk(t, from, to.accepts, 40, 4)
		awaitRedisBetween(t, from, to)

		s := from.mint()
		s = to.refresh(s).is(200).session()
		socket := to.connect(s)
		from.admin("PATCH users/"+s.user, obj{"roles": []string{"editor"}, "password": password}).is(200, "confirmed", true)
		socket.loggedOut(4401, "password_changed")
	}

	s := released.mint()
	current.toPostgres.cut()
	current.awaitDown("database")
	released.act("ban", s, nil).is(200, "confirmed", true)
	current.verify(s.access).refused(403, "ACCOUNT_DISABLED banned")

	// The last release also starts on the database that this one has upgraded.
	c.addReleased().verify(s.access).refused(403, "ACCOUNT_DISABLED banned")
}

func TestLastReleaseHonoursAnEpoch(t *testing.T) {
	c := emptyCluster(t, false)
	released, current := c.addReleased(), c.add()
	before := released.mint()
	resume := c.holdTidying()
	current.admin("POST logout-all", nil).is(200, "sessions_ended", 1)
	released.verify(before.access).refused(401, "TOKEN_REVOKED session_revoked")
	released.refresh(before).refused(503, "UNAVAILABLE")
	after := released.another(before)
	after = current.refresh(released.refresh(after).is(200).session()).is(200).session()

	resume()
	eventually(t, "the old session is tidied", func() bool { return released.refresh(before).status == 401 })
	current.refresh(after).is(200)
}

func TestRestoreDrillLeavesProductionAlone(t *testing.T) {
	current := func(c *cluster, flags ...string) endpoint { return c.add(flags...).endpoint }
	released := (*cluster).addReleased
	t.Parallel()
	for name, start := range map[string]struct {
		production, drill func(*cluster, ...string) endpoint
	}{
		"both on this release":            {current, current},
		"production on the last release":  {released, current},
		"the drill with the last release": {current, released},
	} {
		t.Run(name, func(t *testing.T) {
			c := emptyCluster(t, false)
			// The last release starts only on a database that it has created.
			must(exec.Command(needReleasedBinary(t), append([]string{"migrate"}, c.prepare().flags...)...).Output())
			postgres, production := must(sharedPostgres()), start.production(c)
			s := production.mint()
			socket := production.connect(s)

			// The copy has every row, those of the running members included.
			copyURL := throwaway.PostgresURL(postgres.Address, postgres.NewDatabase(t))
			dump := filepath.Join(t.TempDir(), "backup")
			must(exec.Command(must(throwaway.PostgresTool("pg_dump")), "-Fc", "--file="+dump, throwaway.PostgresURL(postgres.Address, c.database)).Output())
			must(exec.Command(must(throwaway.PostgresTool("pg_restore")), "--dbname="+copyURL, dump).Output())
			drill := start.drill(c, "--database-url="+copyURL, "--redis-url=redis://"+must(sharedRedis()).Address+"/1")
			drill.awaitDown()

			// The call waits two seconds for the copied member, which is time enough for Redis.
			drill.admin("POST logout-all", nil).is(200, "confirmed", false)
			production.verify(s.access).is(200)
			production.verify(production.mint().access).is(200)
			socket.undisturbed()

			inDrill := drill.mint()
			production.admin("POST logout-all", nil).is(200, "confirmed", true)
			drill.act("logout", s, nil)
			drill.verify(inDrill.access).is(200)
		})
	}
}

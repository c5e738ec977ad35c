package e2e

import (
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	sessionhub "github.com/sessionhub/sessionhub/clients/go"
	"github.com/sessionhub/sessionhub/internal/throwaway"
)

// binary builds the real command once.
var binary = sync.OnceValues(func() (string, error) {
	dir := must(os.MkdirTemp("", "sessionhub-binary-"))
	atExit(func() { os.RemoveAll(dir) })
	path := filepath.Join(dir, "sessionhub")
	return path, build(path)
})

func build(path string, flags ...string) error {
	cmd := exec.Command("go", slices.Concat([]string{"build", "-ldflags=-s -w", "-o", path}, flags, []string{"../../sessionhub"})...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	return nil
}

// process is a node that runs as the real command.
type process struct {
	endpoint
	*throwaway.Process
}

// spawn runs `sessionhub serve` in dir, and waits until it listens.
func spawn(t *testing.T, dir, address string, environ []string, flags ...string) *process {
	t.Helper()
	return spawnProgram(t, must(binary()), dir, address, environ, flags...)
}

func spawnProgram(t *testing.T, program, dir, address string, environ []string, flags ...string) *process {
	t.Helper()
	cmd := exec.Command(program, append([]string{"serve", "--listen=" + address}, flags...)...)
	cmd.Dir, cmd.Env = dir, environ
	p := &process{endpoint{t: t, base: "http://" + address}, must(throwaway.Spawn(cmd))}
	t.Cleanup(func() { p.Stop(os.Kill) })
	throwaway.Need(t, p.Await(func(context.Context) error {
		if !strings.Contains(p.Output(), "is listening on "+p.base) {
			return errors.New("no greeting")
		}
		return nil
	}))
	return p
}

func TestFirstStartAndSIGTERM(t *testing.T) {
	t.Parallel()
	dir, address := t.TempDir(), throwaway.FreeAddress()
	first := spawn(t, dir, address, []string{"SESSIONHUB_ACESS_TTL=1m"})
	if !strings.Contains(first.Output(), "SESSIONHUB_ACESS_TTL is not a setting, and is ignored; did you mean SESSIONHUB_ACCESS_TTL?") {
		t.Errorf("no warning in:\n%s", first.Output())
	}
	for _, name := range []string{"secret", "admin_key", "sessionhub.db"} {
		if mode := must(os.Stat(filepath.Join(dir, "data", name))).Mode(); mode != 0o600 {
			t.Errorf("%s has mode %v", name, mode)
		}
	}
	s := first.signUp("ada@example.com")
	socket := first.connect(s)
	if code := first.Stop(syscall.SIGTERM); code != 0 {
		t.Errorf("exit code %d", code)
	}
	socket.closes(1012)

	second := spawn(t, dir, address, []string{})
	second.verify(s.access).is(200)
	key := strings.TrimSpace(string(must(os.ReadFile(filepath.Join(dir, "data", "admin_key")))))
	second.call("POST admin/users/ada@example.com/ban", key, nil).is(200, "confirmed", true)

	// A ban that has returned survives a crash.
	second.Stop(os.Kill)
	spawn(t, dir, address, []string{}).verify(s.access).refused(403, "ACCOUNT_DISABLED banned")
}

func TestGreetingSaysWhereTheAdminKeyIs(t *testing.T) {
	t.Parallel()
	keyFile, envFile := writeFile(t, "ada's key", []byte(adminKey)), writeFile(t, "env", []byte("ADMIN_KEY="+adminKey))
	for _, start := range []struct{ variable, flag, want string }{
		{"", "", "$(cat data/admin_key)"},
		{"SESSIONHUB_ADMIN_KEY=" + adminKey, "", "$SESSIONHUB_ADMIN_KEY"},
		{"SESSIONHUB_ADMIN_KEY_FILE=" + keyFile, "", "$(cat '" + filepath.Dir(keyFile) + `/ada'\''s key')`},
		{"SESSIONHUB_ENV_FILE=" + envFile, "", "YOUR_ADMIN_KEY"},
		{"SESSIONHUB_ADMIN_KEY=overruled", "--admin-key=" + adminKey, "YOUR_ADMIN_KEY"},
	} {
		node := spawn(t, t.TempDir(), throwaway.FreeAddress(), []string{start.variable}, strings.Fields(start.flag)...)
		eventually(t, "the greeting ends", func() bool { return strings.Contains(node.Output(), `{"reason":"spam"}`) })
		if output := node.Output(); !strings.Contains(output, `Bearer `+start.want+`"`) || strings.Contains(output, adminKey) {
			t.Errorf("want %s in:\n%s", start.want, output)
		}
		node.Stop(os.Kill)
	}
}

func TestDemoBansAUserOnEveryDevice(t *testing.T) {
	t.Parallel()
	output, err := exec.Command(must(binary()), "demo").CombinedOutput()
	if err != nil || strings.Count(string(output), "receives logout: Your account has been banned (spam)") != 2 ||
		!strings.Contains(string(output), "403 ACCOUNT_DISABLED, banned") {
		t.Fatalf("%v:\n%s", err, output)
	}
}

func TestServesTLSFromCertificateFiles(t *testing.T) {
	certSource := httptest.NewTLSServer(http.NotFoundHandler())
	t.Cleanup(certSource.Close)
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certSource.Certificate().Raw})
	c := embedded(t, "--tls-cert="+writeFile(t, "cert.pem", certificate), "--tls-key="+writeFile(t, "key.pem", pemKey(certSource.TLS.Certificates[0].PrivateKey)))
	client := sessionhub.New(sessionhub.Config{URL: c.a.URL, Transport: certSource.Client().Transport})
	defer client.Close()
	throwaway.Need(t, client.SignUp(t.Context(), "ada@example.com", password))
	eventually(t, "the socket is up over TLS", func() bool { return client.State().Connected && strings.HasPrefix(c.a.URL, "https:") })

	if err := c.prepare("--tls-key=/nowhere").start(); err == nil || !strings.HasPrefix(err.Error(), "SESSIONHUB_TLS_CERT ") {
		t.Error(err)
	}
}

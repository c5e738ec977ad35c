package e2e

import (
	"encoding/json"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/sessionhub/sessionhub/internal/throwaway"
)

// image is the Dockerfile's last stage, built without an engine: each stage's root is a folder.
type image struct {
	root                        string
	environ                     []string
	entrypoint, cmd, healthTest []string
}

// absolutePath matches the start of a path that follows a space or an equals sign.
var absolutePath = regexp.MustCompile(`(^|[ =])/`)

func under(root, text string) string { return absolutePath.ReplaceAllString(text, "${1}"+root+"/") }

// sameDirEachRun is t.TempDir at a fixed path. Go's build cache serves a package only at the path where it was compiled.
func sameDirEachRun(t *testing.T, path string) string {
	throwaway.Need(t, os.MkdirAll(filepath.Dir(path), 0o755))
	if err := os.Mkdir(path, 0o700); err != nil {
		t.Logf("building in a new folder, since another run has or had the usual one: %v", err)
		return t.TempDir()
	}
	t.Cleanup(func() { os.RemoveAll(path) })
	return must(filepath.Abs(path))
}

// buildImage follows the Dockerfile. This machine's Go and certificates stand in for the base image.
func buildImage(t *testing.T) (built image) {
	const source = "../../.."
	var buildRoot, workdir string
	shell := func(dir, script string) {
		cmd := exec.Command("sh", "-ec", script)
		cmd.Dir = dir
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v: %s", script, err, output)
		}
	}
	list := func(text string) (words []string) {
		throwaway.Need(t, json.Unmarshal([]byte(text), &words))
		words[0] = under(built.root, words[0])
		return words
	}
	for line := range strings.Lines(string(must(os.ReadFile(source + "/Dockerfile")))) {
		instruction, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		words := strings.Fields(rest)
		switch instruction {
		case "FROM":
			buildRoot, built.root = built.root, t.TempDir()
			if version, isGo := strings.CutPrefix(words[0], "golang:"); isGo {
				built.root = sameDirEachRun(t, source+"/bin/tools/build-stage")
				shell(source, "grep -q '^go "+version+"' go.mod")
				shell(built.root, "mkdir -p etc/ssl/certs; touch etc/ssl/certs/ca-certificates.crt")
			}
		case "WORKDIR":
			workdir = built.root + rest
		case "COPY":
			from, to := words[len(words)-2], words[len(words)-1]
			if from == "." {
				shell(source, "mkdir "+workdir+`; sed 's|^\*\*/|*/|; t; s|^|./|' .dockerignore | tar -c --anchored -X - . | tar -x -C `+workdir)
			} else {
				shell(built.root, "mkdir -p ."+filepath.Dir(to)+"; cp -R "+buildRoot+from+" ."+to)
			}
		case "RUN":
			// With -trimpath, every dependency would be compiled once more.
			shell(workdir, under(built.root, strings.Replace(rest, " -trimpath", "", 1)))
		case "ENV":
			built.environ = strings.Fields(under(built.root, rest))
		case "ENTRYPOINT":
			built.entrypoint = list(rest)
		case "CMD":
			built.cmd = list(rest)
		case "HEALTHCHECK":
			_, test, _ := strings.Cut(rest, "CMD ")
			built.healthTest = list(test)
		case "", "#", "USER", "VOLUME", "EXPOSE":
		default:
			t.Fatalf("this test does not know %s", instruction)
		}
	}
	return built
}

func TestDockerfileGivesANodeThatChecksItsHealth(t *testing.T) {
	t.Parallel()
	built, address := buildImage(t), throwaway.FreeAddress()
	if len(built.healthTest) == 0 {
		t.Fatal("the image has no health check")
	}
	inContainer := func(words ...string) *exec.Cmd {
		cmd := exec.Command(words[0], words[1:]...)
		cmd.Dir, cmd.Env = built.root, append(built.environ, "SESSIONHUB_LISTEN="+address)
		return cmd
	}
	if inContainer(built.healthTest...).Run() == nil {
		t.Error("healthy before the node has started")
	}
	node := must(throwaway.Spawn(inContainer(append(built.entrypoint, built.cmd...)...)))
	t.Cleanup(func() { node.Stop(os.Kill) })
	eventually(t, "the container is healthy", func() bool { return inContainer(built.healthTest...).Run() == nil })
	must(os.Stat(filepath.Join(built.root, "data", "sessionhub.db")))
}

func TestHealthFindsANodeByItsSettings(t *testing.T) {
	app := httptest.NewTLSServer(http.NotFoundHandler())
	t.Cleanup(app.Close)
	certificate := writeFile(t, "cert.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: app.Certificate().Raw}))
	c := embedded(t, "--upstream="+app.URL, "--tls-cert="+certificate, "--tls-key="+writeFile(t, "key.pem", pemKey(app.TLS.Certificates[0].PrivateKey)))
	port := c.a.URL[strings.LastIndex(c.a.URL, ":"):]
	environ := []string{"SESSIONHUB_LISTEN=" + port, "SESSIONHUB_UPSTREAM=" + app.URL, "SESSIONHUB_TLS_CERT=" + certificate}
	eventually(t, "the node is ready", func() bool {
		code, output := runInProcess(t, environ, "health")
		return code == 0 && strings.Contains(output, `"ready":true`)
	})
}

func TestHealthTellsReadyFromAlive(t *testing.T) {
	hub := emptyCluster(t, true, "--when-stale=refuse").add()
	listen := "--listen=" + strings.TrimPrefix(hub.URL, "http://")
	hub.toPostgres.cut()
	eventually(t, "the node is not ready", func() bool {
		code, output := runInProcess(t, nil, "health", listen)
		return code == 1 && strings.Contains(output, "503") && strings.Contains(output, "database")
	})
	if code, output := runInProcess(t, nil, "health", listen, "--live"); code != 0 {
		t.Errorf("not alive: %s", output)
	}
}

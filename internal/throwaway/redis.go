package throwaway

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
)

// Redis is a server that keeps nothing.
type Redis struct {
	Address string
	*Process
	dir  string
	args []string
}

// StartRedis starts a new server, with further lines of configuration and arguments.
func StartRedis(configuration string, args ...string) (*Redis, error) {
	if _, err := exec.LookPath("redis-server"); err != nil {
		return nil, fmt.Errorf("redis-server %w (Debian: apt-get install redis-server)", ErrMissing)
	}
	dir, err := os.MkdirTemp("", "sessionhub-redis-")
	if err != nil {
		return nil, err
	}
	r := &Redis{Address: FreeAddress(), dir: dir, args: append([]string{"redis.conf"}, args...)}
	host, port, _ := net.SplitHostPort(r.Address)
	configuration = fmt.Sprintf("bind %s\nport %s\nsave \"\"\n%s\n", host, port, configuration)
	if err = os.WriteFile(filepath.Join(dir, "redis.conf"), []byte(configuration), 0o600); err == nil {
		err = r.Start()
	}
	if err != nil {
		_ = os.RemoveAll(dir)
		return nil, err
	}
	return r, nil
}

// Start runs the server again after it was stopped.
func (r *Redis) Start() (err error) {
	cmd := exec.CommandContext(context.Background(), "redis-server", r.args...)
	cmd.Dir = r.dir
	if r.Process, err = Spawn(cmd); err != nil {
		return err
	}
	return r.Await(Listening(r.Address))
}

// Close kills the server.
func (r *Redis) Close() {
	r.Stop(os.Kill)
	_ = os.RemoveAll(r.dir)
}

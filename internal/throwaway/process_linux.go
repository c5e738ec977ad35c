package throwaway

import (
	"os"
	"os/exec"
	"syscall"
)

const nobody = 65534

func attributes(cmd *exec.Cmd) *syscall.SysProcAttr {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	return cmd.SysProcAttr
}

func dieWithParent(cmd *exec.Cmd) { attributes(cmd).Pdeathsig = syscall.SIGKILL }

// Unprivileged runs a command in a folder of its own, and not as root, which PostgreSQL refuses.
func Unprivileged(cmd *exec.Cmd, dir string) error {
	if cmd.Dir = dir; os.Geteuid() != 0 {
		return nil
	}
	attributes(cmd).Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	return os.Chown(dir, nobody, nobody)
}

//go:build !linux

package throwaway

import "os/exec"

func dieWithParent(*exec.Cmd) {}

// Unprivileged runs a command in a folder of its own.
func Unprivileged(cmd *exec.Cmd, dir string) error {
	cmd.Dir = dir
	return nil
}

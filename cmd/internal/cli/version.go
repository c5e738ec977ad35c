package cli

import (
	"runtime"
	"runtime/debug"
)

// version is set by `make dist`.
var version string

type versionCommand struct{}

func (versionCommand) Run(c *terminal) error {
	name := version
	if info, ok := debug.ReadBuildInfo(); ok && name == "" {
		name = info.Main.Version
	}
	c.printf("sessionhub %s %s/%s", name, runtime.GOOS, runtime.GOARCH)
	return nil
}

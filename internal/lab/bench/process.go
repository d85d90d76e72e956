package bench

import (
	"context"
	"os"
	"os/exec"
	"slices"
	"strings"
)

// command runs a program with its defaults, whatever the environment sets.
func command(ctx context.Context, binary string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, binary, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(setting string) bool { return strings.HasPrefix(setting, "BUBBLEMAP_") })
	return cmd
}

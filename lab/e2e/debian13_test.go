//go:build linux

package e2e

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"routelab/lab/internal/testenv"
)

// FRR 10 keeps static routes and RIP in mgmtd, which FRR 8 does not have. r2 has a container, and r1 has none.
func TestHandsOnLabWithDebian13sDaemons(t *testing.T) {
	t.Parallel()
	l, peers := newLab(t), cmp.Or(os.Getenv("LAB_TEST_PEERS"), "$LAB_TEST_PEERS")
	testenv.NeedTool(t, filepath.Join(peers, "frr", "mgmtd"))
	script := testenv.Must(filepath.Abs("testdata/debian13.sh"))
	l.prepare = func(cmd *exec.Cmd) { cmd.Path, cmd.Args = script, append([]string{script, peers}, cmd.Args...) }
	l.ok("run", "testdata/debian13.yaml", "--name", l.name, "--timeout", "60s")
}

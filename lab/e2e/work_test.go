//go:build linux

package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/testenv"
)

func needDaemons(t *testing.T) {
	t.Helper()
	for _, tool := range []string{"ip", "bird", "vtysh"} {
		testenv.NeedTool(t, tool)
	}
}

func TestTheUsersWorkIsKept(t *testing.T) {
	testenv.NeedRoot(t)
	needDaemons(t)
	runScripts(t, "testdata/work")
}

func TestWorkSurvivesItsSupervisor(t *testing.T) {
	t.Parallel()
	testenv.NeedTool(t, "ip")
	l := up(t, "line:2")
	l.ok("exec", "r1", "--", "ip", "route", "add", "blackhole", "192.0.2.0/24")
	dir, err := statedir.For(l.name)
	testenv.NoError(t, err)
	testenv.Eventually(t, "the supervisor has recorded the route", func() bool {
		_, err := os.Stat(dir.File("unsaved.json"))
		return err == nil
	})
	state, err := dir.State()
	testenv.NoError(t, err)
	testenv.NoError(t, syscall.Kill(state.PID, syscall.SIGKILL))
	testenv.Eventually(t, "the lab is dead", func() bool { return !dir.Alive() })

	out, err := l.command("up", "line:2", "--name", l.name).CombinedOutput()
	_, command, found := strings.Cut(string(out), "to bring it back: lab ")
	if err != nil || !found {
		t.Fatalf("%v; the work is not named in:\n%s", err, out)
	}
	l.ok("down")
	command, _, _ = strings.Cut(command, "\n")
	l.ok(strings.Fields(command)...)
	l.says("blackhole 192.0.2.0/24", "exec", "r1", "--", "ip", "route")
}

func TestFRRAsAnOrdinaryUser(t *testing.T) {
	t.Parallel()
	needDaemons(t)
	l, home := newLab(t).asUser(alice)
	testenv.NoError(t, os.WriteFile(filepath.Join(home, "frr.yaml"), []byte("{daemon: frr, timers: fast, manual: [b], links: [a b]}"), 0o644))
	l.ok("up", "frr.yaml", "--name", l.name)
	l.says("[OK]", "exec", "b", "--", "vtysh", "-c", "configure terminal", "-c", "interface to-a", "-c", "ip ospf hello-interval 1", "-c", "ip ospf dead-interval 4",
		"-c", "router ospf", "-c", "network 10.0.0.0/8 area 0", "-c", "do write memory")
	l.ok("wait")
	l.says("kept in "+filepath.Join(home, ".local/state/routelab", l.name), "down")
}

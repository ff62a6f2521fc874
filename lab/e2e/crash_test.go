//go:build linux

package e2e

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"routelab/lab/internal/testenv"
)

// processes is the part of "lab status" that gives process IDs.
type processes struct {
	Nodes      []struct{ PID int }
	Controller struct{ PID int }
}

// endFromOutside signals a process of the lab's, and waits until the supervisor has collected it.
func endFromOutside(l testLab, pid int, signal syscall.Signal) {
	l.t.Helper()
	if pid <= 0 {
		l.t.Fatalf("status gives the process ID %d", pid)
	}
	testenv.NoError(l.t, syscall.Kill(pid, signal))
	for syscall.Kill(pid, 0) == nil {
		l.ok("list")
	}
}

func mustContain(t *testing.T, output string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(output, part) {
			t.Errorf("%q is missing from:\n%s", part, output)
		}
	}
}

func TestACrashFailsCheckAndEveryWait(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		name, want string
		signal     syscall.Signal
		flags      []string
	}{
		{"abort", "SIGABRT: abort", syscall.SIGABRT, nil},
		{"abort packed", "SIGABRT: abort", syscall.SIGABRT, []string{"--pack"}},
		{"terminate", "signal: terminated", syscall.SIGTERM, nil},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			l := up(t, "ring:3", tc.flags...)
			endFromOutside(l, decode[processes](l, "status").Nodes[0].PID, tc.signal)
			for _, command := range []string{"check", "wait", "expect reachable r2 r3", "link set r2 r3 --cost 2", "chaos --steps 1 -o " + filepath.Join(t.TempDir(), "replay.yaml")} {
				mustContain(t, l.exits(1, strings.Fields(command)...), "r1: process", tc.want)
			}
			for _, node := range []string{"r1", "r2", "r3"} {
				l.ok("node", "start", node, "--no-wait")
			}
			l.ok("wait")
			mustContain(t, l.ok("check"), "in 3 tables match")
		})
	}
}

func TestACrashOfTheControllerFailsCheck(t *testing.T) {
	t.Parallel()
	l := up(t, "ring:3", "--routing", "sdn")
	endFromOutside(l, decode[processes](l, "status").Controller.PID, syscall.SIGABRT)
	mustContain(t, l.exits(1, "check"), "SIGABRT: abort")
	mustContain(t, l.exits(1, "wait"), "SIGABRT: abort")
	l.ok("controller", "start")
	l.ok("check")
}

func TestCheckNamesSkippedTablesAndFailsWithNone(t *testing.T) {
	t.Parallel()
	l := up(t, "ring:3")
	nodes := decode[processes](l, "status").Nodes
	endFromOutside(l, nodes[0].PID, syscall.SIGKILL)
	l.ok("wait")
	mustContain(t, l.ok("check"), "in 2 tables match", "Skipped 1 table (r1)")
	endFromOutside(l, nodes[1].PID, syscall.SIGKILL)
	endFromOutside(l, nodes[2].PID, syscall.SIGKILL)
	output := l.exits(1, "check")
	mustContain(t, output, "nothing to check", "Skipped 3 tables")
	if strings.Contains(output, "✓") {
		t.Errorf("a tick for no table:\n%s", output)
	}
}

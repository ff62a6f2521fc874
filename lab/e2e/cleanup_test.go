//go:build linux

package e2e

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/testenv"
)

// hostNetwork describes the host's links, addresses, routes, rules and main settings.
func hostNetwork(t *testing.T) string {
	t.Helper()
	testenv.NeedTool(t, "ip")
	const show = "ip -br link && ip -br addr && ip -4 route show table all && ip rule && cd /proc/sys/net/ipv4 && " +
		"grep . ip_forward ip_default_ttl icmp_* igmp_* fib_multipath_* conf/all/* conf/default/* neigh/default/gc_* ../core/*mem_max"
	out, err := exec.Command("sh", "-c", show).Output()
	if err != nil {
		t.Fatal(err)
	}
	return string(out)
}

// processes returns those of the lab's supervisor and routers.
func (l testLab) processes() (pids []int) {
	for _, lab := range decode[[]statedir.Info](l, "list") {
		if lab.Name == l.name {
			pids = append(pids, lab.PID)
		}
	}
	for _, node := range decode[engine.Status](l, "status").Nodes {
		pids = append(pids, node.PID)
	}
	if len(pids) < 2 || slices.Min(pids) <= 0 {
		l.t.Fatalf("the lab's processes are %v", pids)
	}
	return pids
}

// leftovers lists the lab's namespaces, files and mounts, and those of the processes that still run.
func (l testLab) leftovers(pids []int) []string {
	dir, err := statedir.For(l.name)
	if err != nil {
		l.t.Fatal(err)
	}
	left, _ := filepath.Glob("/run/netns/" + l.name + "-*")
	files, _ := filepath.Glob(dir.Path + "*")
	left = append(left, files...)
	if mounts, _ := os.ReadFile("/proc/self/mounts"); bytes.Contains(mounts, []byte(dir.Path)) {
		left = append(left, "a mount")
	}
	for _, pid := range pids {
		// A process that has ended but is not yet reaped has no command line.
		if command, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid)); len(command) > 0 {
			left = append(left, fmt.Sprintf("process %d, %q", pid, command))
		}
	}
	return left
}

// startUntil starts a command, and returns once it has printed a line with this text.
func startUntil(t *testing.T, cmd *exec.Cmd, text string) {
	t.Helper()
	stdout, _ := cmd.StdoutPipe()
	cmd.SysProcAttr = cmp.Or(cmd.SysProcAttr, &syscall.SysProcAttr{})
	cmd.SysProcAttr.Setpgid = true
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		if strings.Contains(lines.Text(), text) {
			return
		}
	}
	t.Fatalf("%s never printed %q", cmd, text)
}

func TestDownLeavesNothing(t *testing.T) {
	t.Parallel()
	before := hostNetwork(t)
	l := up(t, "dijkstra")
	guest := l.command("exec", "u", "--", "sh", "-c", "echo in; exec sleep 60")
	startUntil(t, guest, "in")
	pids := l.processes()
	if len(l.leftovers(pids)) < 6+7 {
		t.Fatalf("a running lab shows only as %q", l.leftovers(pids))
	}
	if during := hostNetwork(t); during != before {
		t.Errorf("the host's network was\n%s\nand is\n%s", before, during)
	}
	l.ok("down")
	if left := l.leftovers(pids); len(left) > 0 {
		t.Errorf("left behind: %q", left)
	}
	if guest.Wait() == nil {
		t.Error("a program in a node outlived the lab")
	}
	if after := hostNetwork(t); after != before {
		t.Errorf("the host's network was\n%s\nand is\n%s", before, after)
	}
}

func TestEndedRunLeavesNothing(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		l, file := newLab(t), filepath.Join(t.TempDir(), "slow.yaml")
		slow := "routing: static\nlinks: [a b]\nsteps: [link cut a b, ping a b -c 60]\n"
		if err := os.WriteFile(file, []byte(slow), 0o600); err != nil {
			t.Fatal(err)
		}
		run := l.command("run", file, "--name", l.name)
		startUntil(t, run, "lab ping")
		pids := l.processes()
		// A terminal signals the whole process group.
		if err := syscall.Kill(-run.Process.Pid, signal); err != nil {
			t.Fatal(err)
		}
		_ = run.Wait()
		if signal == syscall.SIGKILL {
			testenv.Eventually(t, "the lab of a killed command is gone", func() bool { return len(l.leftovers(pids)) == 0 })
		} else if left := l.leftovers(pids); len(left) > 0 || run.ProcessState.ExitCode() != 130 {
			t.Errorf("Ctrl-C gave %s and left %q", run.ProcessState, left)
		}
	}
}

func TestFailedUpLeavesNothing(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	testenv.NeedTool(t, "ip")
	// The name of the last node's namespace is taken, so the others are made first.
	taken := l.name + "-z"
	if out, err := exec.Command("ip", "netns", "add", taken).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	t.Cleanup(func() { _ = exec.Command("ip", "netns", "delete", taken).Run() })
	l.exits(2, "up", "dijkstra", "--name", l.name)
	if left := l.leftovers(nil); !slices.Equal(left, []string{"/run/netns/" + taken}) {
		t.Errorf("got %q, want only the namespace that was there before", left)
	}
}

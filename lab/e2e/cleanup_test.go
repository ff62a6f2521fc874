//go:build linux

package e2e

// These tests check that a lab leaves nothing behind and leaks nothing, however it ends.

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"routelab/lab/internal/analysis/chaos"
	"routelab/lab/internal/api"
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
	for _, node := range decode[api.Status](l, "status").Nodes {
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
	program := l.command("exec", "u", "--", "sh", "-c", "echo in; exec sleep 60")
	startUntil(t, program, "in")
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
	if program.Wait() == nil {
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

// running finds the lab's processes in one role, such as "_router", or in any for "".
func (l testLab) running(role string) (pids []int) {
	files, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, file := range files {
		if command, _ := os.ReadFile(file); bytes.HasPrefix(command, []byte("lab\x00"+role)) && bytes.Contains(command, []byte("\x00"+l.name+"\x00")) {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(file)))
			pids = append(pids, pid)
		}
	}
	return pids
}

// listed returns what lab list says of the lab.
func (l testLab) listed() (statedir.Info, bool) {
	labs := decode[[]statedir.Info](l, "list")
	if at := slices.IndexFunc(labs, func(lab statedir.Info) bool { return lab.Name == l.name }); at >= 0 {
		return labs[at], true
	}
	return statedir.Info{}, false
}

// removeAndCheck takes down whatever there is of the lab, and looks for what is left.
func (l testLab) removeAndCheck(t *testing.T, when string) {
	t.Helper()
	if out, err := l.command("down").CombinedOutput(); err != nil && !bytes.Contains(out, []byte("no lab named")) {
		t.Fatalf("%s: down: %v\n%s", when, err, out)
	}
	// The kernel ends the routers of a killed supervisor, and that takes a moment.
	testenv.Eventually(t, "nothing is left "+when, func() bool { return len(l.leftovers(l.running(""))) == 0 })
}

func TestCyclesLeaveNothing(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	for i := range rounds(5, 200) {
		l.ok("up", "campus", "--name", l.name)
		l.ok("down")
		if left := l.leftovers(l.running("")); len(left) > 0 {
			t.Fatalf("cycle %d left %q", i, left)
		}
	}
}

func TestKillsAtRandomMomentsLeaveNothing(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	began := time.Now()
	l.ok("up", "campus", "--name", l.name)
	usual := time.Since(began)
	l.ok("down")
	for i := range rounds(9, 102) {
		role, moment := []string{"up", "_supervisor", "_router"}[i%3], rand.N(usual*5/4)
		start := l.command("up", "campus", "--name", l.name, "--timeout", "1s")
		if err := start.Start(); err != nil {
			t.Fatal(err)
		}
		<-time.After(moment) // the moment is the test's input, not a wait for something
		if role == "up" {
			_ = start.Process.Kill()
		} else {
			ended := make(chan struct{})
			go func() { _ = start.Wait(); close(ended) }()
			l.killOne(role, ended)
			<-ended
		}
		_ = start.Wait()
		when := fmt.Sprintf("after killing %s at %s", role, moment)
		testenv.Eventually(t, "list tells the truth "+when, func() bool {
			lab, _ := l.listed()
			return lab.Alive == (len(l.running("_supervisor")) > 0)
		})
		l.removeAndCheck(t, when)
	}
	l.ok("up", "campus", "--name", l.name)
}

// killOne kills a process of the lab as soon as there is one in the role, unless lab up ends before one appears.
func (l testLab) killOne(role string, ended <-chan struct{}) {
	for last := false; ; {
		if pids := l.running(role); len(pids) > 0 {
			_ = syscall.Kill(pids[rand.N(len(pids))], syscall.SIGKILL)
			return
		} else if last {
			return
		}
		select {
		case <-ended:
			last = true
		default:
		}
	}
}

func TestRacingCommandsEndCleanly(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	race := func(commands ...*exec.Cmd) (statuses []int) {
		for _, cmd := range commands {
			if err := cmd.Start(); err != nil {
				t.Fatal(err)
			}
		}
		for _, cmd := range commands {
			_ = cmd.Wait()
			statuses = append(statuses, cmd.ProcessState.ExitCode())
		}
		return slices.Sorted(slices.Values(statuses))
	}
	start := func() *exec.Cmd { return l.command("up", "ring:4", "--name", l.name) }
	for range rounds(3, 50) {
		if statuses := race(start(), start()); !slices.Equal(statuses, []int{0, 2}) {
			t.Fatalf("two starts ended with %v", statuses)
		}
		l.ok("check")
		race(l.command("down"), start(), l.command("down"))
		if lab, ok := l.listed(); ok && !lab.Alive {
			t.Fatal("up and down together left a dead lab")
		} else if ok {
			l.ok("check")
		}
		l.removeAndCheck(t, "after a race")
	}
}

func TestDownKeepsALabWithASimilarName(t *testing.T) {
	t.Parallel()
	l := up(t, "line:2")
	// Its namespaces begin with the first lab's name and a dash, as that lab's own do.
	other := testLab{t: t, name: l.name + "-r1"}
	t.Cleanup(func() { _ = other.command("down").Run() })
	other.ok("up", "line:2", "--name", other.name)
	l.killOne("_supervisor", nil)
	l.ok("down")
	other.ok("exec", "r1", "--", "true")
	other.ok("ping", "--all")
}

// descriptors counts the files that a lab's processes have open.
func (l testLab) descriptors() (count int) {
	for _, pid := range l.running("") {
		open, _ := os.ReadDir(fmt.Sprintf("/proc/%d/fd", pid))
		count += len(open)
	}
	return count
}

// memory is the KiB that a lab's processes hold, without the program's own pages.
func (l testLab) memory() (sum int) {
	for _, pid := range l.running("") {
		status := testenv.Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)))
		_, rest, _ := strings.Cut(string(status), "RssAnon:")
		sum += testenv.Must(strconv.Atoi(strings.Fields(rest)[0]))
	}
	return sum
}

func TestChaosFindsNoWrongTableAndLeaksNothing(t *testing.T) {
	t.Parallel()
	for kind, args := range map[string][]string{
		"ospf": {"random:12"},
		"dv":   {"random:12", "--routing", "dv"},
		"sdn":  {"random:12", "--routing", "sdn"},
		"bgp":  {"internet:12"},
	} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			runChaos(t, up(t, args[0], args[1:]...))
		})
		// Memory is checked in a packed lab. A router with its own process would lose its leaks
		// at every stop, and its garbage varies by up to 4 MB with its age.
		t.Run(kind+" packed", func(t *testing.T) {
			t.Parallel()
			memory := runChaos(t, up(t, args[0], slices.Concat(args[1:], []string{"--pack"})...))
			if !*soak {
				return // a short run ends before the heaps have their working size
			}
			if first, second := slices.Max(memory[:len(memory)/2]), slices.Max(memory[len(memory)/2:]); second > first*11/10 {
				t.Errorf("memory grew from at most %d KiB in the first half to %d in the second", first, second)
			}
		})
	}
}

// runChaos runs several rounds of chaos, and returns the memory after each. A round leaves the lab as it was.
func runChaos(t *testing.T, l testLab) (memory []int) {
	steps, atFirst := rounds(12, 100), l.descriptors()
	if atFirst == 0 {
		t.Fatal("found no process of the lab")
	}
	for seed := range rounds(1, 20) {
		result := decode[chaos.Result](l, "chaos", "--seed", strconv.Itoa(seed+1), "--steps", strconv.Itoa(steps), "-o", t.TempDir()+"/replay.yaml")
		if !result.OK || result.Passed != steps {
			t.Fatalf("got %+v", result)
		}
		testenv.Eventually(t, fmt.Sprint("no more descriptors are open than the first ", atFirst), func() bool { return l.descriptors() <= atFirst })
		memory = append(memory, l.memory())
	}
	t.Logf("%d descriptors at first; KiB after each round: %v", atFirst, memory)
	return memory
}

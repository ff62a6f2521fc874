//go:build linux

package e2e

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/testenv"
)

var soak = flag.Bool("soak", false, "run the tests of recovery and chaos at full length")

func rounds(short, long int) int {
	if *soak {
		return long
	}
	return short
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

// removeAndSearch takes down whatever there is of the lab, and looks for what is left.
func (l testLab) removeAndSearch(t *testing.T, when string) {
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
		victim, moment := []string{"up", "_supervisor", "_router"}[i%3], rand.N(usual*5/4)
		start := l.command("up", "campus", "--name", l.name, "--timeout", "1s")
		if err := start.Start(); err != nil {
			t.Fatal(err)
		}
		<-time.After(moment) // the moment is the test's input, not a wait for something
		if victim == "up" {
			_ = start.Process.Kill()
		} else {
			ended := make(chan struct{})
			go func() { _ = start.Wait(); close(ended) }()
			l.killOne(victim, ended)
			<-ended
		}
		_ = start.Wait()
		when := fmt.Sprintf("after killing %s at %s", victim, moment)
		testenv.Eventually(t, "list tells the truth "+when, func() bool {
			lab, _ := l.listed()
			return lab.Alive == (len(l.running("_supervisor")) > 0)
		})
		l.removeAndSearch(t, when)
	}
	l.ok("up", "campus", "--name", l.name)
}

// killOne kills a process of the lab as soon as there is one in the role, unless the start has ended without.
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
		l.removeAndSearch(t, "after a race")
	}
}

func TestDownSparesALabOfASimilarName(t *testing.T) {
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

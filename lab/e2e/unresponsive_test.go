//go:build linux

package e2e

import (
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"routelab/lab/internal/api"
	"routelab/lab/internal/machine"
	"routelab/lab/internal/testenv"
)

// suspend stops a process as a debugger does, and returns the function that continues it.
func suspend(l testLab, pid int) (resume func()) {
	l.t.Helper()
	if pid <= 0 {
		l.t.Fatalf("the process ID is %d", pid)
	}
	testenv.NoError(l.t, syscall.Kill(pid, syscall.SIGSTOP))
	for !machine.Suspended(pid) {
		l.ok("list")
	}
	return func() { testenv.NoError(l.t, syscall.Kill(pid, syscall.SIGCONT)) }
}

// outcome is how a command must end: with an exit status, and with a text in its output.
type outcome struct {
	command string
	status  int
	says    string
}

// endsWith runs the commands side by side. None may hang.
func (l testLab) endsWith(outcomes ...outcome) {
	l.t.Helper()
	const hung = 25 * time.Second // less than any default timeout
	cmds, outputs := make([]*exec.Cmd, len(outcomes)), make([]strings.Builder, len(outcomes))
	for i, want := range outcomes {
		cmds[i] = l.command(strings.Fields(want.command)...)
		cmds[i].Stdout, cmds[i].Stderr = &outputs[i], &outputs[i]
		testenv.NoError(l.t, cmds[i].Start())
		defer time.AfterFunc(hung, func() { _ = cmds[i].Process.Kill() }).Stop()
	}
	for i, want := range outcomes {
		if err := cmds[i].Wait(); cmds[i].ProcessState.ExitCode() != want.status || !strings.Contains(outputs[i].String(), want.says) {
			l.t.Errorf("lab %s: %v, want status %d and %q in:\n%s", want.command, err, want.status, want.says, &outputs[i])
		}
	}
}

func TestNoCommandHangsOnASuspendedRouter(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{"alone": nil, "packed": {"--pack"}, "bird": {"--daemon", "bird"}, "frr": {"--daemon", "frr"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if len(flags) == 2 {
				needBIRDAndFRR(t)
			}
			l := up(t, "ring:4", flags...)
			r1 := func() int {
				node := decode[api.Status](l, "status").Nodes[0]
				return append([]int{node.PID}, node.PIDs...)[len(node.PIDs)] // of FRR's processes, the last is ospfd
			}
			pid := r1()
			resume, advice := suspend(l, pid), "kill -CONT "+strconv.Itoa(pid)
			l.endsWith(
				outcome{"status", 0, advice}, outcome{"routes r1", 0, advice}, outcome{"show neighbors r1", 1, advice},
				outcome{"check", 1, advice}, outcome{"wait", 1, advice}, outcome{"wait --timeout 1s", 1, advice},
				outcome{"expect reachable r3 r4", 1, advice}, outcome{"expect cost r1 r2 1", 1, advice},
				outcome{"expect loop-free r3 r4", 1, advice}, outcome{"expect steady r3 r4 --for 1s", 1, advice},
				outcome{"chaos --steps 1 -o " + filepath.Join(t.TempDir(), "replay.yaml"), 1, advice},
				outcome{"link set r1 r2 --cost 7", 1, advice},
				outcome{"log r1", 0, ""}, outcome{"log", 0, ""}, outcome{"list", 0, l.name}, outcome{"exec r1 -- true", 0, ""},
				outcome{"ping r1 r1", 0, "answered"}, outcome{"routes r4", 0, "r3"}, outcome{"traffic r3 r4 0", 0, "nothing"},
			)
			resume()
			// r1 goes round the ring only if it has the cost that was set while it was suspended.
			l.ok("expect", "path", "r1", "r4", "r3", "r2")

			resume = suspend(l, r1())
			l.endsWith(outcome{"node kill r1 --no-wait", 0, "r1"})
			if name == "packed" && len(decode[api.Status](l, "status").Unresponsive) > 0 {
				l.endsWith(outcome{"node start r1", 1, advice})
				resume()
			}
			l.ok("node", "start", "r1")
			suspend(l, r1())
			l.endsWith(outcome{"node stop r1 --no-wait", 0, "r1"})
			suspend(l, decode[api.Status](l, "status").Nodes[3].PID)
			l.endsWith(outcome{"down", 0, "removed"})
		})
	}
}

func TestNoCommandHangsOnASuspendedController(t *testing.T) {
	t.Parallel()
	l := up(t, "ring:4", "--routing", "sdn")
	pid := decode[api.Status](l, "status").Controller.PID
	resume, advice := suspend(l, pid), "kill -CONT "+strconv.Itoa(pid)
	l.endsWith(
		outcome{"status", 0, advice}, outcome{"check", 1, advice}, outcome{"wait", 1, "The controller does not answer"},
		outcome{"controller steer r1 r4 r3 r2", 1, advice}, outcome{"show flows r1", 0, "r2"}, outcome{"log", 0, ""},
	)
	resume()
	l.ok("expect", "path", "r1", "r4", "r3", "r2")
	suspend(l, pid)
	l.endsWith(outcome{"controller stop --no-wait", 0, "controller"})
	l.ok("controller", "start")
}

func TestNoCommandHangsOnASuspendedSupervisor(t *testing.T) {
	t.Parallel()
	l, pid := up(t, "ring:3"), 0
	for _, lab := range decode[[]struct {
		Name string
		PID  int
	}](l, "list") {
		if lab.Name == l.name {
			pid = lab.PID
		}
	}
	// A request that takes long is not cut off while the supervisor runs.
	l.ok("expect", "steady", "r1", "r2", "--for", "2s")
	resume, advice := suspend(l, pid), "kill -CONT "+strconv.Itoa(pid)
	outcomes := []outcome{{"list", 0, advice}, {"exec r1 -- true", 0, advice}}
	for _, command := range []string{
		"status", "routes r1", "show neighbors r1", "log", "ping r1 r2", "ping --all", "trace r1 r2", "check", "wait", "expect reachable r1 r2",
		"link down r1 r2", "node kill r1", "traffic r1 r2 0", "chaos", "capture r1 r2", "explain dijkstra r1", "web --no-open --listen 127.0.0.1:0",
	} {
		outcomes = append(outcomes, outcome{command, 1, advice})
	}
	l.endsWith(outcomes...)
	resume()
	l.ok("expect", "path", "r1", "r2") // the commands that failed have changed nothing
	suspend(l, pid)
	l.endsWith(outcome{"down", 0, "removed"})
}

func TestStatusTellsACrashFromAKill(t *testing.T) {
	t.Parallel()
	l := up(t, "ring:3")
	l.ok("node", "kill", "r2", "--no-wait")
	endFromOutside(l, decode[api.Status](l, "status").Nodes[0].PID, syscall.SIGABRT)
	l.says("crashed", "status")
	if nodes := decode[api.Status](l, "status").Nodes; !nodes[0].Crashed || nodes[1].Crashed || nodes[0].Run != api.Killed {
		t.Errorf("got %+v", nodes)
	}
}

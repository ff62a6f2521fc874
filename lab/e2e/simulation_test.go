//go:build linux

package e2e

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"routelab/lab/internal/testenv"
)

// inShell runs a command line in a folder, with lab on the PATH. It returns both outputs and the exit status.
func inShell(t *testing.T, dir, line string) (output string, status int) {
	t.Helper()
	cmd := exec.Command("sh", "-c", line)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH="+filepath.Dir(binary)+":"+os.Getenv("PATH"))
	out, err := cmd.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		testenv.NoError(t, err)
	}
	return string(out), cmd.ProcessState.ExitCode()
}

func TestTheCommandThatChaosPrintsReplaysItsFailure(t *testing.T) {
	t.Parallel()
	// The timeout is shorter than the time to notice a cut link, so a step fails.
	for _, flags := range []string{"grid:3x3 --seed 7", `ring:5 --seed 3 --routing rip --ip dual -o "it's here"`, "dijkstra --seed 5 --routing sdn -o dijkstra"} {
		var found struct {
			Passed   int
			Settling any
			Command  string `json:"replay_command"`
		}
		var replayed struct {
			Steps []struct{ Result struct{ Settling any } }
		}
		dir := t.TempDir()
		out, _ := inShell(t, dir, "lab chaos --sim --steps 1000 --timeout 2s "+flags+" --json 2>/dev/null")
		testenv.NoError(t, json.Unmarshal([]byte(out), &found))
		out, status := inShell(t, dir, found.Command+" --json 2>/dev/null")
		testenv.NoError(t, json.Unmarshal([]byte(out), &replayed))
		// The last result holds the exact virtual time of the last route change, so it depends on the whole history.
		if status != 1 || len(replayed.Steps) != found.Passed+1 || !reflect.DeepEqual(replayed.Steps[found.Passed].Result.Settling, found.Settling) {
			t.Errorf("%s: chaos found %+v, and the replay gave status %d and %+v", flags, found, status, replayed)
		}
	}
}

func TestChaosReplaysTheFaultsThatARunningLabHad(t *testing.T) {
	t.Parallel()
	l, dir := up(t, "dijkstra"), t.TempDir()
	l.ok("link", "set", "w", "z", "--delay", "1.5ms", "--rate", "10mbit", "--mtu", "1400")
	l.ok("node", "lie", "w")
	_, command, _ := strings.Cut(l.exits(1, "chaos", "-o", filepath.Join(dir, "replay.yaml")), "To replay it: ")
	out, status := inShell(t, dir, command)
	if mustContain(t, out, "1.5ms", "w lying"); status != 1 {
		t.Errorf("%s gave status %d", command, status)
	}
}

func TestASimulationTooLargeForMemoryIsRefused(t *testing.T) {
	if t.Parallel(); underRaceDetector() {
		t.Skip("the race detector cannot start under ulimit -v")
	}
	const limited = "ulimit -v 4000000; lab "
	for _, command := range []string{"sim mesh:100", "sim random:5000", "chaos mesh:100 --sim", "compare mesh:100", "explain dijkstra mesh:100", "web mesh:100 --sim --listen 127.0.0.1:0"} {
		if out, status := inShell(t, t.TempDir(), limited+command); status != 3 || !strings.Contains(out, "would need about") {
			t.Errorf("%s gave status %d and %.500s", command, status, out)
		}
	}
	if out, status := inShell(t, t.TempDir(), limited+"sim mesh:10"); status != 0 {
		t.Error(out)
	}
}

func TestPingAllExpectsNoAnswerBeyondTheHighestTTL(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	// In a line of 258, three pairs are more than 255 links apart, in two directions each.
	out, status := inShell(t, dir, `lab convert line:258 -o line.yaml && echo 'steps: [ping --all]' >>line.yaml && lab sim line.yaml`)
	if mustContain(t, out, "; 6 are more than 255 hops apart"); status != 0 {
		t.Errorf("status %d", status)
	}
}

func TestAnErrorIsPrintedOnce(t *testing.T) {
	t.Parallel()
	if out, _ := inShell(t, t.TempDir(), "lab sim grid:4x4 --pcap /dev/full"); strings.Count(out, "no space left") != 1 {
		t.Error(out)
	}
}

func TestEachJUnitCaseHasItsTime(t *testing.T) {
	t.Parallel()
	l, report := newLab(t), filepath.Join(t.TempDir(), "report.xml")
	l.ok("run", writeFile(t, "timed.yaml", "links: [a b]\nsteps: [expect steady a b --for 1s]\n"), "--name", l.name, "--junit", report)
	if xml := testenv.Must(os.ReadFile(report)); !regexp.MustCompile(`(?s)name="start"[^>]* time="\d.*name="step 1[^>]* time="[1-9]`).Match(xml) {
		t.Errorf("%s", xml)
	}
}

//go:build linux

package e2e

// These tests run other programs in a lab: BIRD, FRR, a student's router and an SDN controller.

import (
	"encoding/xml"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"routelab/lab/internal/api"
	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/testenv"
)

// processesInNodes returns the processes in a lab's nodes.
func (l testLab) processesInNodes() (pids []int) {
	for _, node := range decode[api.Status](l, "status").Nodes {
		out, err := exec.Command("ip", "netns", "pids", l.name+"-"+node.Name).Output()
		if err != nil {
			l.t.Fatal(err)
		}
		for word := range strings.FieldsSeq(string(out)) {
			pid, _ := strconv.Atoi(word)
			pids = append(pids, pid)
		}
	}
	return pids
}

func TestDaemonsEndWithTheSupervisor(t *testing.T) {
	t.Parallel()
	needBIRDAndFRR(t)
	before := hostFiles()
	l := up(t, writeFile(t, "three.yaml", `
routers: {a: {daemon: bird}, b: {daemon: frr}, c: {daemon: {command: "setsid sleep 300 & echo forked; sleep 300"}}}
links: [a b, b c]`), "--no-wait")
	testenv.Eventually(t, "the command has forked", func() bool { return strings.Contains(l.ok("log", "c"), "forked") })
	l.ok("exec", "b", "--", "vtysh", "-c", "write")
	if during := hostFiles(); !slices.Equal(during, before) {
		t.Errorf("the host had the files %q, and has %q", before, during)
	}
	pids := l.processesInNodes()
	if len(pids) < 1+2+3 {
		t.Fatalf("the nodes hold only the processes %v", pids)
	}
	labs := decode[[]statedir.Info](l, "list")
	supervisor := labs[slices.IndexFunc(labs, func(lab statedir.Info) bool { return lab.Name == l.name })].PID
	if err := syscall.Kill(supervisor, syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, "the daemons are gone", func() bool {
		return !slices.ContainsFunc(l.leftovers(pids), func(left string) bool { return strings.HasPrefix(left, "process") })
	})
	l.ok("down")
	if left := l.leftovers(pids); len(left) > 0 {
		t.Errorf("left behind: %q", left)
	}
}

func TestMissingDaemonNamesItsPackage(t *testing.T) {
	t.Parallel()
	needBIRDAndFRR(t)
	for _, c := range []struct{ daemon, program, install string }{
		{"bird", "/usr/sbin/bird", "apt-get install bird2"},
		{"frr", "/usr/lib/frr/ospfd", "apt-get install frr"},
	} {
		l := newLab(t)
		hide := fmt.Sprintf(`mount --bind /dev/null %s && exec "$@"`, c.program)
		cmd := exec.Command("unshare", "--mount", "sh", "-c", hide, "sh", binary, "up", "line:2", "--daemon", c.daemon, "--name", l.name)
		out, _ := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != 3 || !strings.Contains(string(out), c.install) || len(l.leftovers(nil)) > 0 {
			t.Errorf("without %s: %s, leaving %q\n%s", c.program, cmd.ProcessState, l.leftovers(nil), out)
		}
	}
}

// junit is the part of a report that graders read.
type junit struct {
	Suite struct {
		Tests    int `xml:"tests,attr"`
		Failures int `xml:"failures,attr"`
		Skipped  int `xml:"skipped,attr"`
		Cases    []struct {
			Name    string `xml:"name,attr"`
			Failure string `xml:"failure"`
		} `xml:"testcase"`
	} `xml:"testsuite"`
}

const exampleDir = "../../topofiles/grading/"

// grade runs the example daemon through a topology, with one piece of its code replaced.
func grade(t *testing.T, status int, topo, old, bug string) (report junit) {
	t.Helper()
	testenv.NeedTool(t, "python3")
	source, err := os.ReadFile(exampleDir + "router.py")
	if err != nil || !strings.Contains(string(source), old) {
		t.Fatalf("the example should hold %q: %v", old, err)
	}
	program := writeFile(t, "router.py", strings.Replace(string(source), old, bug, 1))
	l := newLab(t)
	l.exits(status, "run", topo, "--name", l.name, "--daemon-command", "python3 "+program, "--junit", program+".xml")
	document, _ := os.ReadFile(program + ".xml")
	if err := xml.Unmarshal(document, &report); err != nil {
		t.Fatal(err)
	}
	return report
}

func TestExampleDaemonPassesItsGrading(t *testing.T) {
	t.Parallel()
	if suite := grade(t, 0, exampleDir+"assignment.yaml", "", "").Suite; suite.Tests != 12 || len(suite.Cases) != 12 || suite.Failures+suite.Skipped > 0 {
		t.Errorf("got %+v", suite)
	}
}

func TestPlantedBugFailsItsGrading(t *testing.T) {
	t.Parallel()
	topo := writeFile(t, "triangle.yaml", "links: [a b 1, b c 1, a c 5]\nsteps: [expect path a b c, link set b c --cost 9 --timeout 3s, check]")
	// This router reads its costs once, and so is right until one changes.
	suite := grade(t, 1, topo, "def read_config", "@__import__('functools').cache\ndef read_config").Suite
	const wrong = "a: route to c (10.0.0.3/32) goes via b, should go via c at cost 5"
	if suite.Failures != 1 || suite.Skipped != 1 || len(suite.Cases) != 4 || !strings.Contains(suite.Cases[2].Failure, wrong) {
		t.Errorf("the second step should fail with %q, but got %+v", wrong, suite)
	}
}

func TestAnOSKenApplicationCanBeTheController(t *testing.T) {
	testenv.NeedRoot(t)
	testenv.NeedTool(t, "osken-manager")
	t.Parallel()
	l := newLab(t)
	l.ok("run", "../../topofiles/controller/square.yaml", "--name", l.name)
}

package engine

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"routelab/lab/internal/api"
	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology"
)

// These tests cover each way in which a wait can end, on the virtual clock of a scripted network.

// loseLastRoute makes the table of one node wrong.
func (n *scripted) loseLastRoute(node int) {
	n.tamper = func(at int, table []backend.Entry) []backend.Entry {
		if at == node {
			return table[:len(table)-1]
		}
		return table
	}
}

// timedWait returns the result of a wait, and the virtual time that it took.
func timedWait(t *testing.T, e *Engine, n *scripted, wait api.Wait) (api.WaitResult, time.Duration) {
	t.Helper()
	start := n.now
	result := testenv.Must(e.Wait(t.Context(), wait))
	return result, n.now - start
}

func change(t *testing.T, e *Engine, action api.Action, nodes ...string) {
	t.Helper()
	testenv.Must(e.Change(t.Context(), api.Change{Action: action, Nodes: nodes}))
}

func TestWaitEndsConverged(t *testing.T) {
	e, n := newScripted(t, "dijkstra")
	change(t, e, api.LinkDown, "u", "x")
	result, took := timedWait(t, e, n, api.Wait{})
	if !result.Converged || !result.Stable() || result.Since != api.SinceChange || result.Check != nil || result.Timeout != 0 {
		t.Errorf("got %+v", result)
	}
	if took < repairTime || took >= minQuietPeriod {
		t.Errorf("returned after %s, want soon after the repair at %s", took, repairTime)
	}
}

func TestWaitEndsAtItsTimeout(t *testing.T) {
	e, n := newScripted(t, "dijkstra")
	n.loseLastRoute(2)
	result, took := timedWait(t, e, n, api.Wait{Timeout: 2 * time.Second, Fresh: true})
	if result.Stable() || result.Timeout != 2*time.Second || result.Changing != nil || result.Check.WrongCount != 1 || result.Check.Wrong[0].Node != "w" {
		t.Errorf("got %+v with %+v", result, result.Check)
	}
	if took < 2*time.Second || took > 2100*time.Millisecond {
		t.Errorf("returned after %s", took)
	}
}

func TestWaitEndsQuietButWrong(t *testing.T) {
	for _, test := range []struct {
		topo   string
		action api.Action
		nodes  []string
	}{
		{"dijkstra", api.NodeLie, []string{"v"}},
		{sdnTriangle(t), api.ControllerStop, nil},
	} {
		t.Run(string(test.action), func(t *testing.T) {
			e, n := newScripted(t, test.topo)
			liar := test.action == api.NodeLie
			change(t, e, test.action, test.nodes...)
			if result, _ := timedWait(t, e, n, api.Wait{Strict: true}); !result.Converged {
				t.Errorf("with correct tables, got %+v", result)
			}

			// A route changes during the quiet period, which must then begin again.
			const lastChange = 200 * time.Millisecond
			start := n.now
			n.loseLastRoute(0)
			n.onAdvance = func() {
				if n.now >= start+lastChange {
					n.touch(0, n.now)
					n.onAdvance = nil
				}
			}
			result, took := timedWait(t, e, n, api.Wait{Fresh: true})
			if result.Converged || result.QuietWithLiar != liar || result.QuietWithoutController == liar ||
				!slices.Equal(result.Liars, test.nodes) || result.Timeout != 0 || result.Check.WrongCount != 1 {
				t.Errorf("got %+v with %+v", result, result.Check)
			}
			if want := lastChange + minQuietPeriod; took < want || took > want+100*time.Millisecond {
				t.Errorf("returned after %s, want about %s", took, want)
			}

			if result, _ := timedWait(t, e, n, api.Wait{Strict: true, Timeout: time.Second}); result.Stable() || result.Timeout != time.Second {
				t.Errorf("a strict wait must time out, but got %+v", result)
			}
		})
	}
}

func TestQuietPeriodIncludesTheDeadIntervalAfterACut(t *testing.T) {
	e, n := newScripted(t, "dijkstra")
	change(t, e, api.NodeLie, "v")
	change(t, e, api.LinkCut, "u", "x")
	n.loseLastRoute(0)
	result, took := timedWait(t, e, n, api.Wait{})
	if want := minQuietPeriod + n.plan.Timers().DetectionTime(e.conditions()); !result.QuietWithLiar || took < want {
		t.Errorf("got %+v after %s, want at least %s", result, took, want)
	}
}

func TestWaitEndsAtOnceAfterACrash(t *testing.T) {
	crash := backend.Activity{Run: plan.Killed, Failure: "exit status 2"}
	for name, test := range map[string]struct {
		node  int
		crash func(*scripted)
	}{
		"b":                     {1, func(n *scripted) { n.activity[1] = crash }},
		topology.ManagementHost: {backend.ControllerNode, func(n *scripted) { n.controller = crash }},
	} {
		t.Run(name, func(t *testing.T) {
			e, n := newScripted(t, sdnTriangle(t))
			test.crash(n)
			n.log = slices.Repeat([]backend.LogLine{{Node: test.node, Text: "earlier"}}, 2*crashLogLines)
			n.log = append(n.log, backend.LogLine{Node: test.node, Text: "panic"}, backend.LogLine{Node: 0, Text: "from another node"})
			result, took := timedWait(t, e, n, api.Wait{})
			if result.Stable() || took != 0 || result.Timeout != 0 || result.Check.Correct || len(result.Check.Exited) != 1 {
				t.Fatalf("got %+v with %+v after %s", result, result.Check, took)
			}
			exited := result.Check.Exited[0]
			if exited.Node != name || !strings.Contains(exited.Text, crash.Failure) || len(exited.Log) != crashLogLines || exited.Log[crashLogLines-1] != "panic" {
				t.Errorf("got %+v", exited)
			}
			if testenv.Must(e.Status(t.Context())).Converged {
				t.Error("the status says converged")
			}
		})
	}
}

func TestCheckSkipsTheTablesOfKilledRouters(t *testing.T) {
	e, n := newScripted(t, "line:3")
	var killed []string
	for node := range 3 {
		killed = append(killed, n.name(node))
		change(t, e, api.NodeKill, n.name(node))
		testenv.NoError(t, n.Advance(t.Context(), repairTime))
		check, all := testenv.Must(e.Check(t.Context())), len(killed) == 3
		if !slices.Equal(check.Skipped, killed) || check.Tables != 3-len(killed) || check.Unchecked != all || check.Correct == all {
			t.Errorf("with %v killed, got %+v", killed, check)
		}
	}
}

func sdnTriangle(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "triangle.yaml")
	testenv.NoError(t, os.WriteFile(path, []byte("routing: sdn\nlinks: [a b, b c, c a]\n"), 0o600))
	return path
}

func TestAMissingDefaultRouteNamesItsFamily(t *testing.T) {
	path := filepath.Join(t.TempDir(), "dual.yaml")
	testenv.NoError(t, os.WriteFile(path, []byte("{ip: dual, hosts: [h], links: [h a, a b]}"), 0o600))
	e, n := newScripted(t, path)
	n.tamper = func(_ int, table []backend.Entry) []backend.Entry {
		return slices.DeleteFunc(table, func(entry backend.Entry) bool { return entry.Prefix.Bits() == 0 })
	}
	check := testenv.Must(e.Check(t.Context()))
	if len(check.Wrong) != 2 || !strings.HasSuffix(check.Wrong[0].Text, "(IPv4)") || !strings.HasSuffix(check.Wrong[1].Text, "(IPv6)") {
		t.Errorf("got %+v", check.Wrong)
	}
}

//go:build linux

package e2e

// These tests break labs on namespaces, and check that the routes recover.

import (
	"syscall"
	"testing"
	"time"

	"routelab/lab/internal/api"
	"routelab/lab/internal/testenv"
)

func TestStarOf40(t *testing.T) {
	underEach(t, func(t *testing.T, routing string) {
		l := up(t, "star:40", "--routing", routing)
		if m := decode[api.Matrix](l, "ping", "--all"); len(m.Nodes) < 40 || m.Answered != m.Pairs {
			t.Errorf("%d of %d pairs among %d nodes answered", m.Answered, m.Pairs, len(m.Nodes))
		}
	}, "ospf", "dv")
}

func TestTwoLabsAreIndependent(t *testing.T) {
	t.Parallel()
	a, b := up(t, "dijkstra"), up(t, "dijkstra", "--pack")
	a.ok("link", "down", "u", "x")
	a.ok("expect", "path", "u", "v", "x", "y", "z")
	b.ok("expect", "path", "u", "x", "y", "z")
	a.ok("down")
	b.ok("ping", "--all")
}

func TestCutLinkIsRoutedAround(t *testing.T) {
	underEach(t, func(t *testing.T, routing string) {
		l := up(t, "dijkstra", "--routing", routing)
		result := decode[struct{ Settling api.WaitResult }](l, "link", "cut", "u", "x", "--timeout", "5s")
		if result.Settling.Took < time.Second {
			t.Errorf("repaired in %s, before a timeout could have shown the cut", result.Settling.Took)
		}
		l.ok("expect", "path", "u", "v", "x", "y", "z")
		l.ok("expect", "reachable", "u", "z")
		l.ok("link", "up", "u", "x")
		l.ok("expect", "cost", "u", "z", "4")
	}, "ospf", "dv")
}

func TestRouterKilledFromOutsideRejoins(t *testing.T) {
	underEach(t, func(t *testing.T, routing string) {
		l := up(t, "dijkstra", "--routing", routing)
		x := decode[api.Status](l, "status").Nodes[3]
		if x.Name != "x" || x.PID <= 0 {
			t.Fatalf("got %+v, want router x with its process", x)
		}
		if err := syscall.Kill(x.PID, syscall.SIGKILL); err != nil {
			t.Fatal(err)
		}
		testenv.Eventually(t, "x shows as killed", func() bool { return decode[api.Status](l, "status").Nodes[3].Run == "killed" })
		l.ok("expect", "cost", "u", "z", "8")
		l.ok("node", "start", "x")
		l.ok("expect", "path", "u", "x", "y", "z")
		l.ok("check")
	}, "ospf", "dv")
}

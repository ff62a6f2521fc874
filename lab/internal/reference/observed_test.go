package reference

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/router"
)

// tables are right to begin with, for a test to spoil.
type tables struct {
	*fixture
	entries [][]backend.Entry
}

func observe(t *testing.T, source string) *tables {
	o := &tables{fixture: build(t, source, protocols.OSPF)}
	r := o.ref()
	for node := range o.Nodes {
		o.entries = append(o.entries, r.Table(node))
	}
	return o
}

func (o *tables) remove(node, prefix string) {
	table := &o.entries[o.node(node)]
	*table = slices.DeleteFunc(*table, func(e backend.Entry) bool { return o.PrefixName(e.Prefix) == prefix })
}

// plant adds a route by way of the given neighbours.
func (o *tables) plant(node, prefix string, metric uint32, vias ...string) {
	entry := backend.Entry{Prefix: netip.MustParsePrefix(prefix), Metric: metric}
	for _, via := range vias {
		l := o.Topology.Between(o.node(node), o.node(via))[0]
		end := func(name string) *plan.Port { return o.Links[l].Ports[o.Topology.Links[l].EndOf(o.node(name))] }
		entry.NextHops = append(entry.NextHops, router.NextHop{Link: end(node).Index, Via: end(via).Addr.Addr()})
	}
	o.entries[o.node(node)] = slices.Insert(o.entries[o.node(node)], 0, entry)
}

func (o *tables) walker() *Walker {
	return NewWalker(o.Plan, o.c, func(node int) []backend.Entry { return o.entries[node] })
}

func (o *tables) expectMismatches(node string, want ...string) {
	o.t.Helper()
	var got []string
	for _, m := range o.ref().Compare(o.node(node), o.entries[o.node(node)]) {
		got = append(got, o.ref().Describe(m))
	}
	if diff := cmp.Diff(want, got); diff != "" {
		o.t.Error(diff)
	}
}

func (o *tables) expectTroubles(to string, want ...string) {
	o.t.Helper()
	var got []string
	for _, trouble := range o.walker().Troubles(o.Nodes[o.node(to)].Addr) {
		got = append(got, o.walker().Describe(trouble))
	}
	if diff := cmp.Diff(want, got); diff != "" {
		o.t.Error(diff)
	}
}

func (o *tables) expectPaths(from, to, want string) {
	o.t.Helper()
	var got []string
	for _, path := range o.walker().Paths(o.node(from), o.Nodes[o.node(to)].Addr) {
		names := ""
		for _, node := range path.Nodes {
			names += o.Nodes[node].Name + " "
		}
		got = append(got, fmt.Sprint(names, path.Outcome))
	}
	if strings.Join(got, ", ") != want {
		o.t.Errorf("paths are %q, want %s", got, want)
	}
}

func TestCompare(t *testing.T) {
	o := observe(t, "dijkstra")
	o.remove("u", "v")
	o.remove("u", "u-w")
	o.plant("u", "10.0.0.6/32", 0, "v")  // shadows the right route
	o.plant("u", "10.0.0.5/32", 99, "v") // waits behind it
	o.plant("u", "192.168.0.0/16", 0)
	o.expectMismatches("u",
		"u: route to v (10.0.0.2/32) is missing, should go via v at cost 2",
		"u: route to z (10.0.0.6/32) goes via v, should go via x at cost 4",
		"u: route to u-w (10.1.2.0/24) is missing, should go straight out of to-w",
		"u: extra route to 192.168.0.0/16 discards packets, should not be there",
		"u: extra route to y (10.0.0.5/32) goes via v, should not be there")
	o.c.Nodes[o.node("u")].Run = plan.Killed
	o.expectMismatches("u")

	o = observe(t, "line:2")
	o.c.Nodes[0].Run = plan.Stopped
	o.expectMismatches("r1", "r1: extra route to r2 (10.0.0.2/32) goes via r2, should not be there")

	o = observe(t, "campus")
	o.remove("alice", "default")
	o.expectMismatches("alice", "alice: default route is missing, should go via north")

	o = observe(t, "equal-cost")
	o.remove("a", "d")
	o.plant("a", "10.0.0.4/32", 0, "c", "b")
	o.remove("a", "e")
	o.plant("a", "10.0.0.5/32", 0, "c")
	o.expectMismatches("a", "a: route to e (10.0.0.5/32) goes via c, should go via b and via c at cost 3")
}

func TestWalk(t *testing.T) {
	o := observe(t, "equal-cost")
	o.expectPaths("a", "e", "a b d e delivered, a c d e delivered")
	o.plant("b", "10.0.0.0/8", 0, "a") // a shorter prefix changes nothing
	o.expectTroubles("e")
	o.remove("b", "e")
	o.expectPaths("a", "e", "a b a loop, a c d e delivered")
	o.expectTroubles("e", "loop: packets for e go round a b a")
	o.remove("d", "a")
	o.expectTroubles("a", "black hole: packets for a are lost at d, which has no route")

	o = observe(t, "dijkstra")
	o.c.Nodes[o.node("x")].Run = plan.Killed
	o.expectPaths("u", "z", "u x y z delivered")
	o.setLink("x", "y", plan.Cut)
	o.expectPaths("u", "z", "u x dead_link")
	o.expectTroubles("z", "black hole: packets for z are lost at x, which sends them onto a dead link")

	o = observe(t, "{hosts: [h], links: [a h, h b]}")
	o.expectTroubles("b") // a partition is no trouble
	o.plant("a", "0.0.0.0/0", 0, "h")
	o.expectPaths("a", "b", "a h not_a_router")
	o.expectTroubles("b", "black hole: packets for b are lost at h, which is a host and does not forward")

	observe(t, "campus").expectPaths("alice", "server", "alice north core server delivered")
}

func TestManyPaths(t *testing.T) {
	o := observe(t, "grid:8x8")
	if got := len(o.walker().Paths(0, o.Nodes[63].Addr)); got != MaxPaths {
		t.Errorf("got %d paths, want %d", got, MaxPaths)
	}
	downThenRight := []int{0, 8, 16, 24, 32, 40, 48, 56, 57, 58, 59, 60, 61, 62, 63}
	follows := func(path []int) bool { return o.walker().Follows(path, o.Plan.Nodes[path[len(path)-1]].Addr) }
	if !follows(downThenRight) || follows([]int{0, 8, 9, 1}) {
		t.Error("Follows must accept least-cost paths, and only those")
	}
}

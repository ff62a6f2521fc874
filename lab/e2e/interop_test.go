//go:build linux

package e2e

// These tests mix the built-in router with BIRD and FRR, on the scenarios in testdata/interop.

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"routelab/lab/internal/api"
	"routelab/lab/internal/testenv"
)

const ours = "builtin"

// daemonPair says which daemons stand for $A and $B in a file of testdata/interop.
type daemonPair struct{ a, b string }

func needBIRDAndFRR(t *testing.T) {
	t.Helper()
	testenv.NeedRoot(t)
	testenv.NeedTool(t, "birdc")
	testenv.NeedTool(t, "vtysh")
}

// file returns the path of a scenario with its variables filled in.
func (c daemonPair) file(t *testing.T, scenario string) string {
	t.Helper()
	template, err := os.ReadFile(filepath.Join("testdata", "interop", scenario+".yaml"))
	if err != nil {
		t.Fatal(err)
	}
	parts := map[string]string{
		"A": c.a, "B": c.b, "STRONGEST": "hmac-sha-256", "EXTERNALS_18": manyPrefixes(18), "EXTERNALS_19": manyPrefixes(19),
	}
	if c.a == "frr" || c.b == "frr" {
		parts["STRONGEST"] = "md5"
	}
	return writeFile(t, scenario+".yaml", os.Expand(string(template), func(name string) string { return parts[name] }))
}

// manyPrefixes lists 400 subnets of 198.SECOND.0.0/16.
func manyPrefixes(second int) string {
	var prefixes []string
	for i := range 400 {
		prefixes = append(prefixes, fmt.Sprintf("198.%d.%d.%d/25", second, i/2, i%2*128))
	}
	return strings.Join(prefixes, ", ")
}

// concurrentLabs returns a group in which labs run all at once, whatever -parallel
// says, as they wait on their timers. The test must not be a parallel one: starting
// so many daemons leaves a test beside it too little CPU to keep its timeouts.
func concurrentLabs(t *testing.T) *sync.WaitGroup {
	needBIRDAndFRR(t)
	return new(sync.WaitGroup)
}

// TestInterop runs each scenario on a lab that mixes our router with a peer.
// Every step waits until all the tables equal the reference. A lab of BIRD or FRR
// alone tests the reference itself.
func TestInterop(t *testing.T) {
	labs := concurrentLabs(t)
	defer labs.Wait()
	run := func(scenario, routing string, pairs ...daemonPair) {
		for _, c := range pairs {
			labs.Go(func() {
				t.Run(fmt.Sprintf("%s/%s/%s+%s", scenario, routing, c.a, c.b), func(t *testing.T) {
					l := newLab(t)
					t.Log(l.ok("run", c.file(t, scenario), "--routing", routing, "--name", l.name))
				})
			})
		}
	}
	for _, peer := range []string{"bird", "frr"} {
		mixed, swapped, alone := daemonPair{ours, peer}, daemonPair{peer, ours}, daemonPair{peer, peer}
		run("links", "ospf", mixed, alone)
		run("links", "rip", mixed, alone)
		run("costs", "ospf", mixed)
		run("restarts", "ospf", mixed, swapped)
		run("restarts", "rip", mixed, swapped)
		run("areas", "ospf", mixed, swapped, alone)
		run("auth", "ospf", mixed)
		run("auth", "rip", mixed)
		run("database", "ospf", mixed)
		labs.Go(func() { t.Run("lan/ospf/"+peer, func(t *testing.T) { eachAsDR(t, mixed) }) })
	}
}

func eachAsDR(t *testing.T, c daemonPair) {
	l := up(t, c.file(t, "lan"))
	for _, turn := range []struct{ leaves, leads string }{{"a", "b"}, {"b", "a"}} {
		l.ok("node", "stop", turn.leaves)
		l.ok("node", "start", turn.leaves)
		for _, observer := range []string{"c", "d"} {
			neighbors := decode[api.Inspection](l, "show", "neighbors", observer).Neighbors
			at := slices.IndexFunc(neighbors, func(n api.Neighbor) bool { return n.Role == "DR" })
			if at < 0 || neighbors[at].Node != turn.leads || neighbors[at].State != "Full" {
				t.Errorf("%s should be adjacent to the DR %s, but has %+v", observer, turn.leads, neighbors)
			}
		}
		l.ok("expect", "cost", "d", "c", "4")
	}
}

func TestBGPInterop(t *testing.T) {
	labs := concurrentLabs(t)
	defer labs.Wait()
	for _, peer := range []string{"bird", "frr"} {
		for _, c := range []daemonPair{{ours, peer}, {peer, ours}, {peer, peer}} {
			labs.Go(func() {
				t.Run(c.a+"+"+c.b, func(t *testing.T) {
					l := newLab(t)
					t.Log(l.ok("run", c.file(t, "bgp"), "--name", l.name))
				})
			})
		}
	}
}

// TestDualStackInterop is TestInterop in both families at once.
func TestDualStackInterop(t *testing.T) {
	labs := concurrentLabs(t)
	defer labs.Wait()
	for _, peer := range []string{"bird", "frr"} {
		for _, c := range [][2]string{{"links", "ospf"}, {"links", "rip"}, {"bgp", "ospf"}} {
			labs.Go(func() {
				t.Run(c[0]+"/"+c[1]+"/"+peer, func(t *testing.T) {
					l := newLab(t)
					t.Log(l.ok("run", daemonPair{ours, peer}.file(t, c[0]), "--routing", c[1], "--ip", "dual", "--name", l.name))
				})
			})
		}
	}
}

//go:build linux

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/testenv"
)

const ours = "builtin"

// cast says which daemons play $A and $B in a file of testdata/interop.
type cast struct{ a, b string }

func needPeers(t *testing.T) {
	t.Helper()
	testenv.NeedRoot(t)
	testenv.NeedTool(t, "birdc")
	testenv.NeedTool(t, "vtysh")
}

func writeFile(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// file returns the path of a scenario with its parts filled in.
func (c cast) file(t *testing.T, scenario string) string {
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

// crowdOfPeers returns a group in which labs run all at once, whatever -parallel
// says, as they wait on their timers. The test must not be a parallel one: starting
// so many daemons leaves a test beside it too little CPU to keep its timeouts.
func crowdOfPeers(t *testing.T) *sync.WaitGroup {
	needPeers(t)
	return new(sync.WaitGroup)
}

// TestInterop plays each scenario on a lab that mixes our router with a peer.
// Every step waits until all the tables equal the reference. Where a peer plays
// both parts, that tests the reference.
func TestInterop(t *testing.T) {
	labs := crowdOfPeers(t)
	defer labs.Wait()
	play := func(scenario, routing string, casts ...cast) {
		for _, c := range casts {
			labs.Go(func() {
				t.Run(fmt.Sprintf("%s/%s/%s+%s", scenario, routing, c.a, c.b), func(t *testing.T) {
					l := newLab(t)
					t.Log(l.ok("run", c.file(t, scenario), "--routing", routing, "--name", l.name))
				})
			})
		}
	}
	for _, peer := range []string{"bird", "frr"} {
		mixed, swapped, alone := cast{ours, peer}, cast{peer, ours}, cast{peer, peer}
		play("links", "ospf", mixed, alone)
		play("links", "rip", mixed, alone)
		play("costs", "ospf", mixed)
		play("restarts", "ospf", mixed, swapped)
		play("restarts", "rip", mixed, swapped)
		play("areas", "ospf", mixed, swapped, alone)
		play("auth", "ospf", mixed)
		play("auth", "rip", mixed)
		play("database", "ospf", mixed)
		labs.Go(func() { t.Run("lan/ospf/"+peer, func(t *testing.T) { eachAsDR(t, mixed) }) })
	}
}

func eachAsDR(t *testing.T, c cast) {
	l := up(t, c.file(t, "lan"))
	for _, turn := range []struct{ leaves, leads string }{{"a", "b"}, {"b", "a"}} {
		l.ok("node", "stop", turn.leaves)
		l.ok("node", "start", turn.leaves)
		for _, witness := range []string{"c", "d"} {
			neighbors := decode[engine.Inspection](l, "show", "neighbors", witness).Neighbors
			at := slices.IndexFunc(neighbors, func(n engine.Neighbor) bool { return n.Role == "DR" })
			if at < 0 || neighbors[at].Node != turn.leads || neighbors[at].State != "Full" {
				t.Errorf("%s should be adjacent to the DR %s, but has %+v", witness, turn.leads, neighbors)
			}
		}
		l.ok("expect", "cost", "d", "c", "4")
	}
}

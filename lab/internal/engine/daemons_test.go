package engine

import (
	"os"
	"path/filepath"
	"testing"

	"routelab/lab/internal/testenv"
	"routelab/router"
)

// replacing is a network whose first router is caught between two versions of its routes.
type replacing struct {
	*scripted
	states []router.State
}

func (n *replacing) Inspect(int) (router.State, error) {
	state := n.states[0]
	if len(n.states) > 1 {
		n.states = n.states[1:]
	}
	return state, nil
}

func TestExpectCostOutlastsARouteBeingReplaced(t *testing.T) {
	file := filepath.Join(t.TempDir(), "graded.yaml")
	if err := os.WriteFile(file, []byte("daemon: {command: ./router}\nlinks: [a b 2, b c 4]\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, n := newScripted(t, file)
	costing := func(cost uint32) router.State {
		prefix := testenv.Must(n.plan.Nodes[2].Addr.Prefix(32))
		return router.State{Routes: []router.Route{{Prefix: prefix, Cost: cost, NextHops: make([]router.NextHop, 1)}}}
	}
	c := New(n.plan, &replacing{n, []router.State{costing(3), {}, costing(6), {}}})
	if verdict := testenv.Must(c.Expect(t.Context(), Expectation{Claim: ExpectCost, Nodes: []string{"a", "c"}, Cost: 6})); !verdict.Holds {
		t.Error(verdict.Summary)
	}
}

package supervisor

import (
	"strings"
	"testing"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology/file"
)

func TestALabTooLargeForMemoryIsRefused(t *testing.T) {
	check := func(graph string, overrides file.Overrides) error {
		topo, err := file.Load(graph, overrides)
		if err != nil {
			t.Fatal(err)
		}
		p, err := plan.New(topo)
		if err != nil {
			t.Fatal(err)
		}
		return checkMemory(p, 2<<30)
	}
	err := check("grid:50x50", file.Overrides{})
	if exit.StatusOf(err) != exit.Unsupported || !strings.Contains(err.Error(), "18,500,000 routes in all, and 2.0 GiB is available") {
		t.Errorf("got %v", err)
	}
	if err := check("grid:15x15", file.Overrides{Daemon: "frr"}); err == nil {
		t.Error("225 FRRs were let into 2 GiB")
	}
	for graph, overrides := range map[string]file.Overrides{"grid:15x15": {}, "grid:50x50": {Routing: "none"}} {
		if err := check(graph, overrides); err != nil {
			t.Error(err)
		}
	}
}

func TestARouterHoldsItsOwnASAndOnePrefixForEach(t *testing.T) {
	topo, err := file.Load("hot-potato", file.Overrides{})
	if err != nil {
		t.Fatal(err)
	}
	p, err := plan.New(topo)
	if err != nil {
		t.Fatal(err)
	}
	// For each AS: routers × (loopbacks + links + the four ASes).
	const want = 4*(4+8+4) + 2*3*(3+5+4) + 1*(1+2+4)
	if _, routes := estimateMemory(p); routes != want {
		t.Errorf("%d routes are expected, want %d", routes, want)
	}
}

package explain_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"routelab/lab/internal/analysis/explain"
	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/file"
)

// The expected figures are those of Kurose and Ross.

func load(t *testing.T, name string) *topology.Topology {
	t.Helper()
	topo, err := file.Load(name, file.Overrides{})
	testenv.NoError(t, err)
	return topo
}

func equal(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

// stepTable writes each step as N', the estimates or a dash, and any tie.
func stepTable(t *testing.T, example string) (rows []string, d explain.Dijkstra) {
	t.Helper()
	d, err := explain.SimulateDijkstra(t.Context(), load(t, example), "u", netip.Addr{})
	testenv.NoError(t, err)
	settled := ""
	for _, step := range d.Steps {
		settled += step.Settled
		row := []string{settled}
		for _, node := range d.Nodes {
			if e, ok := step.Estimates[node]; ok {
				row = append(row, fmt.Sprintf("%d,%s", e.Cost, e.Previous))
			} else {
				row = append(row, "-")
			}
		}
		rows = append(rows, strings.Join(append(row, step.Tied...), " "))
	}
	return rows, d
}

func TestDijkstra(t *testing.T) {
	rows, d := stepTable(t, "dijkstra")
	equal(t, rows,
		"u 2,u 5,u 1,u - -",
		"ux 2,u 4,x - 2,x -",
		"uxy 2,u 3,y - - 4,y v",
		"uxyv - 3,y - - 4,y",
		"uxyvw - - - - 4,y",
		"uxyvwz - - - - -")
	var routes []string
	for _, route := range d.Forwarding {
		routes = append(routes, fmt.Sprint(route.To, " ", route.NextHops[0].Node, " ", route.Cost))
	}
	equal(t, routes, "v v 2", "w x 3", "x x 1", "y x 2", "z x 4")
}

func TestDijkstraImprovesFirstGuesses(t *testing.T) {
	rows, _ := stepTable(t, "dijkstra2")
	equal(t, rows,
		"u 7,u 3,u 5,u - -",
		"uw 6,w - 5,u 11,w -",
		"uwx 6,w - - 11,w 14,x",
		"uwxv - - - 10,v 14,x",
		"uwxvy - - - - 12,y",
		"uwxvyz - - - - -")
}

func vectors(t *testing.T, example, node string) explain.Vectors {
	t.Helper()
	v, err := explain.SimulateVectors(t.Context(), load(t, example), node)
	if testenv.NoError(t, err); !v.OK() {
		t.Fatalf("%s did not converge", example)
	}
	return v
}

// startUp writes one router's vector in each round in which it changes.
func startUp(v explain.Vectors, node string) (rows []string) {
	for _, round := range v.Events[0].Rounds {
		vector, changed := round.Vectors[node]
		row := fmt.Sprintf("t=%d", round.T)
		for _, to := range v.Routers {
			if d, finite := vector[to]; finite {
				row += fmt.Sprint(" ", d)
			} else {
				row += " ∞"
			}
		}
		if changed {
			rows = append(rows, row)
		}
	}
	return rows
}

func TestVectorsFromTheStart(t *testing.T) {
	equal(t, startUp(vectors(t, "dv-triangle", ""), "x"), "t=0 0 2 7", "t=1 0 2 3")

	grid := vectors(t, "dv-grid", "")
	equal(t, startUp(grid, "b"), "t=0 8 0 1 ∞ 1 ∞ ∞ ∞ ∞", "t=1 8 0 1 2 1 2 ∞ 2 ∞", "t=2 3 0 1 2 1 2 3 2 3")
	equal(t, startUp(grid, "c"), "t=0 ∞ 1 0 ∞ ∞ ∞ ∞ ∞ ∞", "t=1 9 1 0 ∞ 2 ∞ ∞ ∞ ∞", "t=2 9 1 0 3 2 3 ∞ 3 ∞", "t=3 4 1 0 3 2 3 4 3 4")
	equal(t, startUp(grid, "e"), "t=0 ∞ 1 ∞ 1 0 1 ∞ 1 ∞", "t=1 2 1 2 1 0 1 2 1 2")
	if last := grid.Events[0].Last; last != 3 {
		t.Errorf("the last change is at t=%d, want 3", last)
	}
}

func TestBellmanFordAtRest(t *testing.T) {
	final := vectors(t, "dijkstra", "u").Events[0].Final
	e := final[len(final)-1]
	got := []string{fmt.Sprint(e.To, "=", *e.Distance)}
	for _, term := range e.Terms {
		got = append(got, fmt.Sprint(term.Cost, "+", *term.Distance))
	}
	equal(t, got, "z=4", "2+5", "1+3", "5+3")
}

// news lists the finite distances to one router that follow an example's change.
func news(t *testing.T, example, to string) (all []string) {
	t.Helper()
	for _, round := range vectors(t, example, "").Events[1].Rounds {
		for _, e := range round.Changes {
			if e.To == to && e.Distance != nil {
				all = append(all, fmt.Sprintf("t=%d %s %d", round.T, e.Node, *e.Distance))
			}
		}
	}
	return all
}

func TestGoodNewsTravelsFast(t *testing.T) {
	equal(t, news(t, "good-news", "x"), "t=0 y 1", "t=1 z 2")
}

func TestCountToInfinity(t *testing.T) {
	var want []string
	for exchange := range 45 {
		want = append(want, fmt.Sprintf("t=%d %c %d", exchange, "yz"[exchange%2], 6+exchange))
	}
	equal(t, news(t, "count-to-infinity", "x"), append(want, "t=45 z 50", "t=46 y 51")...)
}

func TestPoisonedReverse(t *testing.T) {
	equal(t, news(t, "poisoned-reverse", "x"), "t=0 y 60", "t=1 z 50", "t=2 y 51")
}

func TestPoisonFailsAmongThree(t *testing.T) {
	want := []string{"t=1 a 3", "t=1 b 3"}
	for round := 2; round+2 < 20; round++ {
		want = append(want, fmt.Sprintf("t=%d %c %d", round, "abc"[round%3], round+2))
	}
	got := news(t, "poison-fails", "d")
	slices.Sort(got[:2])
	equal(t, got, want...)
}

// With n routers and E links, both kinds of flooding cross 2E-(n-1) and a tree n-1.
func TestBroadcastCrossings(t *testing.T) {
	for name, want := range map[string]string{
		"dijkstra": "true 15 15 5", "ring:8": "true 9 9 7", "grid:3x3": "true 16 16 8", "line:4": "false 3 3 3",
	} {
		topo := load(t, name)
		b, err := explain.SimulateBroadcast(topo, topo.Nodes[0].Name)
		testenv.NoError(t, err)
		equal(t, []string{fmt.Sprint(b.Storm, b.Methods[0].Crossings, b.Methods[1].Crossings, b.Methods[2].Crossings)}, want)
	}
}

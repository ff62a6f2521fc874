package sim_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"routelab/lab/internal/api"
	"routelab/lab/internal/backend/sim"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/reference"
	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology/file"
)

var (
	seeds = flag.Uint64("seeds", 100, "how many random histories to try for each protocol")
	first = flag.Uint64("first-seed", 1, "the seed of the first of them")
)

// hardSeeds each found a fault once, and are always run.
var hardSeeds = map[string][]uint64{
	"ospf": {9, 18, 28, 68, 4616, 9011, 9416, 9776, 9981},
	"dv": {
		53, 220, 467, 1372, 1431, 2045, 2307, 2752, 3329, 3470, 3893, 4316,
		4677, 5208, 5368, 6557, 7039, 7042, 7242, 7657, 7726, 8227, 9484, 9643,
	},
}

// Random networks suffer random faults while their links lose, duplicate and
// reorder packets. Once the links behave, every table and cost must become the
// reference's, and stay so.
func TestRandomHistoriesEndAtTheReference(t *testing.T) {
	for _, routing := range []string{"ospf", "dv", "rip"} {
		t.Run(routing, func(t *testing.T) {
			t.Parallel()
			all := slices.Clone(hardSeeds[routing])
			for seed := range *seeds {
				all = append(all, *first+seed)
			}
			for _, seed := range all {
				t.Run(fmt.Sprint(seed), func(t *testing.T) { newHistory(t, routing, seed).play() })
			}
		})
	}
}

func load(t testing.TB, source string) *plan.Plan {
	t.Helper()
	path := filepath.Join(t.TempDir(), "test.yaml")
	testenv.NoError(t, os.WriteFile(path, []byte(source), 0o600))
	topo, err := file.Load(path, file.Overrides{})
	testenv.NoError(t, err)
	p, err := plan.New(topo)
	testenv.NoError(t, err)
	return p
}

// history is one random network, and what happens to it.
type history struct {
	*rand.Rand
	t     *testing.T
	story strings.Builder
	plan  *plan.Plan
	net   *sim.Network
	lab   *engine.Engine
}

func newHistory(t *testing.T, routing string, seed uint64) *history {
	return historyOf(t, seed, func(h *history) { h.writeFile(routing) })
}

func historyOf(t *testing.T, seed uint64, write func(*history)) *history {
	h := &history{Rand: rand.New(rand.NewPCG(seed, 1)), t: t}
	write(h)
	h.plan = load(t, h.story.String())
	h.net = sim.New(h.plan, sim.Options{Seed: seed})
	h.lab = engine.New(h.plan, h.net)
	return h
}

func (h *history) writeFile(routing string) {
	routers := 2 + h.IntN(9)
	fmt.Fprintf(&h.story, "routing: %s\n", routing)
	switch horizon := []string{"poison", "poison", "split", "none"}[h.IntN(4)]; routing {
	case "dv":
		fmt.Fprintf(&h.story, "dv: {horizon: %s, infinity: 60}\n", horizon)
	case "rip":
		fmt.Fprintf(&h.story, "dv: {horizon: %s}\n", horizon)
	}
	h.story.WriteString("links:\n")
	link := func(ends ...int) {
		var names, costs []string
		for _, end := range ends {
			names, costs = append(names, fmt.Sprint("r", end)), append(costs, fmt.Sprint(1+h.IntN(4)))
		}
		fmt.Fprintf(&h.story, "  - {ends: [%s], cost: [%s]}\n", strings.Join(names, ", "), strings.Join(costs, ", "))
	}
	for r := 1; r < routers; r++ {
		link(h.IntN(r), r)
	}
	for range h.IntN(routers + 1) {
		size := 2
		if h.IntN(3) == 0 {
			size += h.IntN(4)
		}
		link(h.Perm(routers)[:min(size, routers)]...)
	}
}

func (h *history) fault() api.Change {
	link := h.plan.Links[h.IntN(len(h.plan.Links))]
	order := h.Perm(len(link.Ports))
	a, b := link.Ports[order[0]], link.Ports[order[1]]
	actions := []api.Action{
		api.LinkDown, api.LinkCut, api.LinkUp, api.LinkUp, api.LinkSet,
		api.NodeStop, api.NodeKill, api.NodeStart, api.NodeStart,
	}
	if h.plan.Nodes[a.Node].Host {
		a, b = b, a
	}
	change := api.Change{Action: actions[h.IntN(len(actions))], Nodes: []string{h.plan.Nodes[a.Node].Name}}
	if strings.HasPrefix(string(change.Action), "link") {
		change.Nodes = append(change.Nodes, h.plan.Nodes[b.Node].Name)
		change.Index = 1 + slices.Index(h.plan.Topology.Between(a.Node, b.Node), a.Link)
	}
	if change.Action == api.LinkSet {
		change.Cost = []int{1 + h.IntN(6)}
	}
	return change
}

// undo repairs a fault, so that quick flaps and restarts are common.
func undo(change api.Change) api.Change {
	if change.Cost = nil; len(change.Nodes) == 1 {
		change.Action = api.NodeStart
	} else {
		change.Action = api.LinkUp
	}
	return change
}

func (h *history) apply(change api.Change) {
	fmt.Fprintf(&h.story, "%v: %+v\n", h.net.Now(), change)
	_, err := h.lab.Change(h.t.Context(), change)
	testenv.NoError(h.t, err)
	// Pauses range from within one flood to beyond the dead interval.
	h.pass(time.Duration(h.Int64N(int64(time.Millisecond << h.IntN(14)))))
}

func (h *history) pass(d time.Duration) { testenv.NoError(h.t, h.net.Advance(h.t.Context(), d)) }

func (h *history) play() {
	for range 2 {
		h.net.InjectFaults(sim.FaultInjection{Loss: h.Float64() * 0.3, Duplication: h.Float64() * 0.2, Reordering: h.Float64() * 0.3})
		for range 1 + h.IntN(8) {
			change := h.fault()
			if h.apply(change); h.IntN(3) == 0 {
				h.apply(undo(change))
			}
		}
		h.net.InjectFaults(sim.FaultInjection{})
		// Tables can be right by luck while a fault is yet to be noticed.
		h.pass(5 * time.Second)
		h.settle()
		h.pass(5 * time.Second)
		h.settle()
		if h.t.Failed() {
			h.t.Fatalf("the history:\n%s", h.story.String())
		}
	}
	h.checkCosts()
}

func (h *history) settle() {
	settling, err := h.lab.Wait(h.t.Context(), api.Wait{Timeout: 2 * time.Minute})
	testenv.NoError(h.t, err)
	if !settling.Converged {
		h.t.Errorf("at %v: changing %v: %+v", h.net.Now(), settling.Changing, settling.Check)
	}
}

// checkCosts compares the costs, which the kernel's tables do not hold.
func (h *history) checkCosts() {
	conditions := h.net.Conditions()
	ref := reference.New(h.plan, conditions)
	for node := range h.plan.Nodes {
		if h.plan.Nodes[node].Host || conditions.Nodes[node].Run != plan.Running {
			continue
		}
		state, err := h.net.Inspect(node)
		testenv.NoError(h.t, err)
		for _, want := range ref.Routes(node) {
			for _, got := range state.Routes {
				if got.Prefix == want.Prefix && int(got.Cost) != want.Cost {
					h.t.Fatalf("r%d reaches %v at cost %d, want %d; the history:\n%s", node, got.Prefix, got.Cost, want.Cost, h.story.String())
				}
			}
		}
	}
}

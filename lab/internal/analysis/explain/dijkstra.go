package explain

import (
	"context"
	"maps"
	"net/netip"
	"slices"

	"routelab/lab/internal/backend/sim"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

// Dijkstra is one router's run of Dijkstra's algorithm on one area.
type Dijkstra struct {
	Root       string       `json:"root"`
	Area       netip.Addr   `json:"area"`
	OtherAreas []netip.Addr `json:"other_areas,omitempty"`
	AS         topology.ASN `json:"as,omitempty"`
	// Nodes are the routers and LANs that the root reaches, and Unreached the other routers of its AS.
	Nodes     []string `json:"nodes"`
	Unreached []string `json:"unreached,omitempty"`
	Steps     []Step   `json:"steps"`
	// Tree is in the order of settling, and Forwarding in that of Nodes.
	Tree       []Branch `json:"tree"`
	Forwarding []Route  `json:"forwarding"`
}

// Step is one row of the book's table.
type Step struct {
	// Settled joins N' in this step. Tied were just as near.
	Settled string   `json:"settled"`
	Tied    []string `json:"tied,omitempty"`
	// Estimates leaves out the nodes that are settled, and those at infinity.
	Estimates map[string]Estimate `json:"estimates"`
}

// Estimate is D(v) and p(v).
type Estimate struct {
	Cost     int    `json:"cost"`
	Previous string `json:"previous"`
	// Equal are other predecessors that give the same cost.
	Equal []string `json:"equal,omitempty"`
}

// Branch is a node's place in the least-cost tree.
type Branch struct {
	Node string `json:"node"`
	LAN  bool   `json:"lan,omitempty"`
	Estimate
}

// Route is one row of the forwarding table.
type Route struct {
	To       string           `json:"to"`
	Cost     int              `json:"cost"`
	NextHops []engine.NextHop `json:"next_hops"`
}

// SimulateDijkstra lets the network converge under OSPF, and asks one router how it found its routes.
func SimulateDijkstra(ctx context.Context, t *topology.Topology, node string, area netip.Addr) (Dijkstra, error) {
	if _, err := engine.LookupRouter(t, node); err != nil {
		return Dijkstra{}, err
	}
	p, err := ideal(t, protocols.OSPF, maxRouters)
	if err != nil {
		return Dijkstra{}, err
	}
	lab := engine.New(p, sim.New(p, sim.Options{Rounds: true}))
	settling, err := lab.Wait(ctx, engine.Wait{})
	if err != nil {
		return Dijkstra{}, err
	}
	if !settling.Converged {
		return Dijkstra{}, exit.Errorf(exit.Failed, "%s did not converge within %s; \"lab sim --routing ospf\" says why", t.Source, settling.Timeout)
	}
	return AskDijkstra(ctx, lab, node, area)
}

// AskDijkstra has a running router go through the algorithm on the database
// that it holds now. An invalid area means the router's first.
func AskDijkstra(ctx context.Context, lab engine.Lab, node string, area netip.Addr) (Dijkstra, error) {
	t, err := lab.Topology(ctx)
	if err == nil {
		err = checkSize(t, maxRouters)
	}
	if err != nil {
		return Dijkstra{}, err
	}
	held, err := lab.Inspect(ctx, node, engine.Searches)
	if err != nil {
		return Dijkstra{}, err
	}
	d := Dijkstra{Root: held.Node, Nodes: []string{}, Tree: []Branch{}, Forwarding: []Route{}}
	if root, found := t.Find(held.Node); found {
		d.AS = t.Nodes[root].AS
	}
	abroad := func(name string) bool {
		node, _ := t.Find(name)
		return t.Nodes[node].AS != d.AS
	}
	var others []string
	for _, search := range held.Searches {
		if !d.Area.IsValid() && (search.Area == area || !area.IsValid()) {
			d.Area = search.Area
			d.follow(search.Steps)
			d.arrange(slices.DeleteFunc(routerNames(t), abroad))
		} else {
			d.OtherAreas, others = append(d.OtherAreas, search.Area), append(others, search.Area.String())
		}
	}
	switch {
	case len(d.Steps) > 0:
		return d, nil
	case !d.Area.IsValid() && len(others) > 0:
		return d, exit.Errorf(exit.BadInput, "%s is not in area %s, only in %s", d.Root, area, text.List(others))
	}
	return d, exit.Errorf(exit.BadInput, "%s has no run of Dijkstra's algorithm to show: only a built-in router under ospf has; name the topology too, and it is simulated", d.Root)
}

// follow replays the router's steps, keeping the whole row after each.
func (d *Dijkstra) follow(steps []engine.SearchStep) {
	row := map[string]Estimate{}
	for i, s := range steps {
		step := Step{Settled: s.Node}
		if i > 0 {
			d.Tree = append(d.Tree, Branch{Node: s.Node, LAN: s.LAN, Estimate: row[s.Node]})
		}
		if i > 0 && !s.LAN {
			d.Forwarding = append(d.Forwarding, Route{To: s.Node, Cost: s.Cost, NextHops: s.NextHops})
		}
		delete(row, s.Node)
		for _, name := range slices.Sorted(maps.Keys(row)) {
			if row[name].Cost == s.Cost {
				step.Tied = append(step.Tied, name)
			}
		}
		for name, cost := range s.Improved {
			row[name] = Estimate{Cost: cost, Previous: s.Node}
		}
		for name := range s.Equalled {
			e := row[name]
			e.Equal = append(slices.Clone(e.Equal), s.Node)
			row[name] = e
		}
		step.Estimates = maps.Clone(row)
		d.Steps = append(d.Steps, step)
	}
}

// arrange puts the nodes in the file's order, followed by those that the file does not name.
func (d *Dijkstra) arrange(routers []string) {
	for _, name := range routers {
		if slices.ContainsFunc(d.Tree, func(b Branch) bool { return b.Node == name }) {
			d.Nodes = append(d.Nodes, name)
		} else if name != d.Root {
			d.Unreached = append(d.Unreached, name)
		}
	}
	for _, branch := range d.Tree {
		if !slices.Contains(routers, branch.Node) {
			d.Nodes = append(d.Nodes, branch.Node)
		}
	}
	slices.SortFunc(d.Forwarding, func(a, b Route) int { return slices.Index(d.Nodes, a.To) - slices.Index(d.Nodes, b.To) })
}

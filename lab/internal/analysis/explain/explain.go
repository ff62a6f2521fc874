// Package explain shows the algorithms at work, in the notation of Kurose and Ross.
//
// Dijkstra's steps (dijkstra.go), the Bellman-Ford equations (vectors.go) and BGP's
// choice of path (bgp.go) are what the routers themselves report: nothing here
// computes a route. broadcast.go follows one packet to every router.
//
// An explanation is plain data that marshals to JSON. Its Document is the same
// for people, as text, Markdown or LaTeX (document.go).
package explain

import (
	"slices"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology"
)

// The most routers that are explained. The tables grow as the square of their
// number, and those of distance vector in every round.
const (
	maxRouters       = 500
	maxVectorRouters = 100
)

// ideal plans the topology as a textbook has it: under the given routing, with
// links that lose nothing and routers that never pause.
func ideal(t *topology.Topology, routing protocols.Routing, most int) (*plan.Plan, error) {
	if err := checkSize(t, most); err != nil {
		return nil, err
	}
	if routing.Protocol().IsDistanceVector() {
		if err := checkOneNetwork(t); err != nil {
			return nil, err
		}
	}
	variant := *t
	variant.SetRouting(routing)
	variant.DV.Pace, variant.Links = 0, slices.Clone(t.Links)
	for i := range variant.Links {
		variant.Links[i].Loss = 0
	}
	return plan.New(&variant)
}

// checkOneNetwork refuses routers that IPv4 and IPv6 join in different ways, where one table cannot show both.
func checkOneNetwork(t *topology.Topology) error {
	example := map[bool]string{}
	for i, node := range t.Nodes {
		if !node.Host {
			example[t.Speaks(i, topology.IPv4)] = node.Name
		}
	}
	if len(example) > 1 {
		return exit.Errorf(exit.BadInput, "%s has IPv4 and %s has not, and this explanation follows one version of IP; add --ip dual", example[true], example[false])
	}
	return nil
}

func checkSize(t *topology.Topology, most int) error {
	if routers := len(routerNames(t)); routers > most {
		return exit.Errorf(exit.BadInput, "%s has %d routers, and this explanation takes at most %d; use a smaller network", t.Source, routers, most)
	}
	return nil
}

func routerNames(t *topology.Topology) []string {
	var names []string
	for _, node := range t.Nodes {
		if !node.Host {
			names = append(names, node.Name)
		}
	}
	return names
}

package plan

import "routelab/lab/internal/topology"

const (
	ripInfinity = 16
	// RIPMaxHops is how far a RIP route reaches: a router announces its own
	// prefixes with metric 1, and each hop adds one.
	RIPMaxHops = ripInfinity - 2
)

// InfinityOf returns the metric that means unreachable to a router under rip or dv.
func (p *Plan) InfinityOf(node int) int {
	if p.RoutingOf(node) == topology.RIP {
		return ripInfinity
	}
	return p.Infinity
}

func (p *Plan) chooseInfinity() int {
	switch {
	case p.Topology.Uses(topology.RIP) && !p.Topology.Uses(topology.DV):
		return ripInfinity
	case p.Topology.DV.Infinity > 0:
		return p.Topology.DV.Infinity
	}
	// The room is for costs that rise later. Every lost prefix may be counted up
	// to infinity by every router, so a large lab can afford less of it.
	room := 1000
	if p.routers > 20 {
		room = 100
	}
	return (p.longestPath(p.Initial())+room)/100*100 + 100
}

// longestPath bounds the cost of any path, whatever fails: a path leaves each
// router at most once, at worst by its dearest port.
func (p *Plan) longestPath(c Conditions) int {
	longest, sums := 0, map[topology.ASN]int{} // no inner path leaves its AS
	for i, node := range p.Nodes {
		dearest := 0
		for _, port := range node.Ports {
			dearest = max(dearest, c.Of(port).Cost)
		}
		if as := p.Topology.Nodes[i].AS; !node.Host {
			sums[as] += dearest
			longest = max(longest, sums[as])
		}
	}
	return longest
}

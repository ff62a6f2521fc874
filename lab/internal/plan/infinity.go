package plan

import (
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology"
)

// metrics works out how far distance-vector routes must reach. It chooses the
// metric that means unreachable, and notes the nodes that lie beyond it.
type metrics struct{ *Plan }

// hopInfinity is the metric that means unreachable under a protocol that counts
// hops. A router announces its own prefixes with metric 1, and each hop adds one.
func hopInfinity(protocol *protocols.Protocol) int { return protocol.MaxHops + 2 }

// InfinityOf returns the metric that means unreachable to a distance-vector router.
func (p *Plan) InfinityOf(node int) int {
	if protocol := p.ProtocolOf(node); protocol.CountsHops() {
		return hopInfinity(protocol)
	}
	return p.Infinity
}

func (p metrics) chooseInfinity() int {
	if given := p.Topology.DV.Infinity; given > 0 {
		return given
	}
	// The margin is for costs that rise later. Every router may count every lost
	// prefix up to infinity, so a large lab can afford less of it.
	margin := 1000
	if p.routers > 20 {
		margin = 100
	}
	return (p.longestPath(p.Initial())+margin)/100*100 + 100
}

// longestPath bounds the cost of any path, whatever fails. A path leaves each
// router at most once, and at worst by its highest-cost port.
func (p metrics) longestPath(c Conditions) int {
	longest, sums := 0, map[topology.ASN]int{} // an IGP path never leaves its AS
	for i, node := range p.Nodes {
		highest := 0
		for _, port := range node.Ports {
			highest = max(highest, c.Of(port).Cost)
		}
		if as := p.Topology.Nodes[i].AS; !node.Host {
			sums[as] += highest
			longest = max(longest, sums[as])
		}
	}
	return longest
}

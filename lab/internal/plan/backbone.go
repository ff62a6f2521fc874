package plan

import (
	"fmt"
	"slices"

	"routelab/lab/internal/topology"
)

// noteSplitBackbone points out border routers of one AS that area 0 does not
// join. OSPF then runs as it should and leaves nodes unreachable, which can be
// a lesson, but is more often a link whose area was forgotten.
// areas lists the areas of each router.
func (p validator) noteSplitBackbone(areas [][]topology.AreaID) {
	first, reached := map[topology.ASN]int{}, map[int]bool{}
	for node, own := range areas {
		if len(own) < 2 || !slices.Contains(own, topology.Backbone) || reached[node] {
			continue
		}
		as := p.Topology.Nodes[node].AS
		if other, split := first[as]; split {
			p.Notes = append(p.Notes, fmt.Sprintf("the backbone is split: no path in area 0 joins %s and %s, so some nodes may not reach each other; "+
				"a link that names no area is in area 0, a host's too", p.Nodes[other].Name, p.Nodes[node].Name))
			return
		}
		first[as] = node
		p.reachOverBackbone(node, reached)
	}
}

func (p validator) reachOverBackbone(node int, reached map[int]bool) {
	reached[node] = true
	for _, port := range p.Nodes[node].Ports {
		if p.Border(port) || p.AreaOf(port) != topology.Backbone {
			continue
		}
		for _, far := range p.Links[port.Link].Ports {
			if !reached[far.Node] && !p.Nodes[far.Node].Host && p.AreaOf(far) == topology.Backbone {
				p.reachOverBackbone(far.Node, reached)
			}
		}
	}
}

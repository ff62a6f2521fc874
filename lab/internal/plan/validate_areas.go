package plan

import (
	"cmp"
	"net/netip"
	"slices"

	"routelab/lab/internal/topology"
)

// checkLayout requires the areas to form a star around the backbone. A link
// whose ends are in different areas is meant to fail, and counts for nothing.
func (p validator) checkLayout() error {
	lines := map[topology.AreaID]int{} // of each area's first link
	areas := make([][]topology.AreaID, len(p.Nodes))
	for l, link := range p.Topology.Links {
		area := link.Ends[0].Area
		for _, end := range link.Ends {
			lines[end.Area] = cmp.Or(lines[end.Area], link.Line, -1)
		}
		if p.Links[l].Border || slices.ContainsFunc(link.Ends, func(end topology.End) bool { return end.Area != area }) {
			continue
		}
		for _, end := range link.Ends {
			if !p.Nodes[end.Node].Host && p.ProtocolOf(end.Node).Areas && !slices.Contains(areas[end.Node], area) {
				areas[end.Node] = append(areas[end.Node], area)
			}
		}
	}
	for _, area := range p.Topology.Areas {
		if lines[area.ID] == 0 {
			return p.errorAt(area.Line, "no link is in area %v; add one such as {ends: [u, v], area: %[1]v}, or remove the area", area.ID)
		}
	}
	p.noteSplitBackbone(areas)
	return p.checkStar(areas, lines)
}

func (p validator) checkStar(areas [][]topology.AreaID, lines map[topology.AreaID]int) error {
	joined := map[topology.ASN]map[topology.AreaID]bool{} // each AS has a backbone of its own
	for node, own := range areas {
		as := p.Topology.Nodes[node].AS
		if joined[as] == nil {
			joined[as] = map[topology.AreaID]bool{}
		}
		central := slices.Contains(own, topology.Backbone)
		if len(own) > 1 && !central {
			return p.errorAt(lines[own[1]], "%s joins areas %v and %v but is not in the backbone, which all routes between areas must cross; give it a link in area 0",
				p.Nodes[node].Name, own[0], own[1])
		}
		for _, area := range own {
			joined[as][area] = joined[as][area] || central
		}
	}
	for node, own := range areas {
		all := joined[p.Topology.Nodes[node].AS]
		if at := slices.IndexFunc(own, func(area topology.AreaID) bool { return !all[area] }); at >= 0 && len(all) > 1 {
			area := own[at]
			return p.errorAt(lines[area], "area %v does not touch the backbone; give one of its routers a link in area 0", area)
		}
	}
	return nil
}

func (p validator) checkRanges() error {
	var seen []netip.Prefix
	for _, area := range p.Topology.Areas {
		for _, whole := range area.Ranges {
			if at := slices.IndexFunc(seen, whole.Overlaps); at >= 0 {
				return p.errorAt(area.Line, "range %v overlaps range %v; give each its own addresses", whole, seen[at])
			}
			if seen = append(seen, whole); !p.holdsAny(area.ID, whole) {
				return p.errorAt(area.Line, "range %v holds nothing of area %v; give the area's links subnets within it, as in {ends: [u, v], area: %[2]v, subnet: ...}", whole, area.ID)
			}
		}
	}
	return nil
}

func (p validator) holdsAny(area topology.AreaID, whole netip.Prefix) bool {
	return slices.ContainsFunc(p.ports, func(port *Port) bool {
		node := &p.Nodes[port.Node]
		return p.AreaOf(port) == area && !node.Host && (whole.Contains(port.Addr.Addr()) && whole.Bits() <= port.Addr.Bits() ||
			whole.Contains(node.Addr) && p.Areas(port.Node)[0] == area)
	})
}

func (p validator) checkExternals() error {
	for i, node := range p.Topology.Nodes {
		seen := map[netip.Prefix]bool{}
		for _, e := range node.Externals {
			own, _ := p.Exit(i, e)
			switch home := p.Topology.Area(p.Areas(i)[0]); {
			case home.Stub:
				return p.errorAt(e.Line, "%s is inside stub area %v, which carries no external routes; move the route, or remove stub", node.Name, home.ID)
			case seen[e.Prefix]:
				return p.errorAt(e.Line, "%s announces %v twice; remove one", node.Name, e.Prefix)
			case p.Assigned(e.Prefix):
				return p.errorAt(e.Line, "%v is not external: it belongs to %s; use a prefix such as 192.0.2.0/24", e.Prefix, p.PrefixName(e.Prefix))
			case e.Via != "" && own == nil:
				return p.errorAt(e.Line, "via %s names no host on a link of %s's; list it under hosts, and add the link \"%[2]s %[1]s\"", e.Via, node.Name)
			}
			seen[e.Prefix] = true
		}
	}
	return nil
}

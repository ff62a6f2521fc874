package reference

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/topology"
)

// view is what one router can reach under the area rules.
type view struct {
	*hierarchy
	node int
	ways ways
	// borders are the ways to the other border routers, by area.
	borders ways
	// ranges are the router's own that have something in them, by area, each with its cost.
	ranges map[target]int
}

// viewWithin returns what a router reaches without leaving an area.
func (h *hierarchy) viewWithin(node int) *view {
	v := &view{hierarchy: h, node: node, ways: ways{}, borders: ways{}, ranges: map[target]int{}}
	for _, area := range h.areas[node] {
		v.explore(area)
	}
	if !h.isBorder(node) {
		return v
	}
	for to, w := range v.ways {
		if whole, ok := v.rangeOf(to.prefix, w); ok {
			v.ranges[whole] = max(v.ranges[whole], w.cost)
		}
	}
	for whole, cost := range v.ranges {
		v.ways.offer(target{prefix: whole.prefix}, way{class: discarded, cost: cost, area: whole.area})
	}
	return v
}

// explore adds what each router that can be reached in an area announces there.
func (v *view) explore(area topology.AreaID) {
	layer, t := v.layers[area], new(table)
	layer.findExits(t, v.node)
	for other, n := range v.plan.Nodes {
		if t.dist[other] == unreachable {
			continue
		}
		first := t.route(0, layer.exitsTo(t, other)).first
		there := way{cost: t.dist[other], area: area, hops: slices.Clip(t.hops[first:]), own: other == v.node}
		if v.areas[other][0] == area {
			v.ways.offer(target{prefix: v.prefix(other)}, there)
		}
		if v.isBorder(other) && !there.own {
			v.borders[target{router: other, area: area}] = there
		}
		if len(v.plan.Topology.Nodes[other].Externals) > 0 && !there.own && !v.plan.Topology.Area(area).Stub {
			v.ways[target{router: other, area: area}] = there
		}
		for _, port := range n.Ports {
			if layer.announces(port) {
				there.cost = t.dist[other] + v.weight(port)
				v.ways.offer(target{prefix: port.Addr.Masked()}, there)
			}
		}
	}
}

// rangeOf returns the range that stands for a route, if one does.
func (v *view) rangeOf(prefix netip.Prefix, w way) (target, bool) {
	for _, whole := range v.plan.Topology.Area(w.area).Ranges {
		if w.class == within && whole.Overlaps(prefix) && whole.Bits() <= prefix.Bits() {
			return target{prefix: whole, area: w.area}, true
		}
	}
	return target{}, false
}

// takeOffers adds the routes between areas.
func (v *view) takeOffers() {
	for border, there := range v.borders {
		if v.isBorder(v.node) && border.area != topology.Backbone {
			continue
		}
		for to, cost := range v.offers[border]() {
			if to.prefix.IsValid() || to.router != v.node {
				v.ways.offer(to, way{class: between, cost: there.cost + cost, area: border.area, hops: there.hops})
			}
		}
	}
}

// offered returns what a border router offers one of its areas. What it offers
// the backbone does not depend on the offers of others, which ends the recursion.
func (h *hierarchy) offered(border int, into topology.AreaID) map[target]int {
	v, stub := h.viewWithin(border), h.plan.Topology.Area(into).Stub
	if into != topology.Backbone {
		v.takeOffers()
	}
	costs := map[target]int{}
	offer := func(to target, from topology.AreaID, cost int) {
		if old, ok := costs[to]; from != into && (!ok || cost < old) {
			costs[to] = cost
		}
	}
	for to, w := range v.ways {
		switch _, hidden := v.rangeOf(to.prefix, w); {
		case to.prefix.IsValid() && !hidden && w.class != discarded:
			offer(to, w.area, w.cost)
		case !to.prefix.IsValid() && !stub:
			best, _ := v.toAnnouncer(to.router)
			offer(target{router: to.router, area: into}, best.area, best.cost)
		}
	}
	for whole, cost := range v.ranges {
		offer(target{prefix: whole.prefix}, whole.area, cost)
	}
	if stub {
		costs[target{prefix: h.prefix(h.defaultRoute())}] = topology.StubDefaultCost
	}
	return costs
}

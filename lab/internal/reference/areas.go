package reference

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"sync"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// With areas, a route need not be the shortest path. The rules (RFC 2328, 16):
//
//   - Each area is a network of its own, in which the plain rules hold. A router
//     is in the area of its loopback and of each of its ends that is not down. One
//     that is in several is a border router.
//   - A route within an area beats any between areas, which beats any external.
//   - A border router offers each of its areas the routes that it has from the others.
//     An area's range replaces the prefixes within it, at the cost of the dearest,
//     and the border router itself discards what else falls in the range.
//   - A border router takes offers from the backbone alone.
//   - A stub area is offered a default route, and knows of no external ones.
//
// So an area that has fallen in two is joined again through the backbone, unless
// a range hides the halves; and a backbone that has fallen in two is not.
// externals.go has the rules for external routes.

// class ranks routes before their cost does.
type class int

const (
	within class = iota
	discarded
	between
	externalType1
	externalType2
)

// way is a route under the area rules.
type way struct {
	class class
	// rank orders the external routes of one class, before their cost does.
	rank, cost int
	area       topology.AreaID
	hops       []backend.NextHop
	// own means that the router announces the prefix itself.
	own bool
}

// target is a prefix, or else a router that announces external routes, as seen in one area.
type target struct {
	prefix netip.Prefix
	router int
	area   topology.AreaID
}

// ways holds the best that has been offered for each target.
type ways map[target]way

func (w ways) offer(to target, next way) {
	best, known := w[to]
	switch order := cmp.Or(cmp.Compare(next.class, best.class), cmp.Compare(next.rank, best.rank), cmp.Compare(next.cost, best.cost)); {
	case !known || order < 0:
		w[to] = next
	case order == 0:
		best.own, best.hops = best.own || next.own, slices.Concat(best.hops, next.hops)
		slices.SortFunc(best.hops, func(a, b backend.NextHop) int { return cmp.Or(a.Link-b.Link, a.Via.Compare(b.Via)) })
		best.hops = slices.Compact(best.hops)
		w[to] = best
	}
}

// hierarchy is a network of areas under one set of conditions.
type hierarchy struct {
	*Reference
	// layers are the references that each see one area's links alone.
	layers map[topology.AreaID]*Reference
	// areas lists each running router's, in rising order.
	areas [][]topology.AreaID
	// offers gives, for a border router and one of its areas, the cost of each target that it offers there.
	offers map[target]func() map[target]int
}

func newHierarchy(r *Reference) *hierarchy {
	h := &hierarchy{
		Reference: r, layers: map[topology.AreaID]*Reference{},
		areas: make([][]topology.AreaID, len(r.plan.Nodes)), offers: map[target]func() map[target]int{},
	}
	for node := range r.plan.Nodes {
		if !r.routes(node) {
			continue
		}
		h.areas[node] = r.presentAreas(node)
		for _, area := range h.areas[node] {
			if h.layers[area] == nil {
				layer := &Reference{plan: r.plan, now: r.now, basis: r.basis, only: &area}
				layer.graph, h.layers[area] = layer.buildGraph(), layer
			}
			if h.isBorder(node) {
				h.offers[target{router: node, area: area}] = sync.OnceValue(func() map[target]int { return h.offered(node, area) })
			}
		}
	}
	return h
}

func (r *Reference) presentAreas(node int) []topology.AreaID {
	areas := map[topology.AreaID]bool{r.plan.Areas(node)[0]: true}
	for _, port := range r.plan.Nodes[node].Ports {
		if r.announces(port) {
			areas[r.plan.AreaOf(port)] = true
		}
	}
	return slices.Sorted(maps.Keys(areas))
}

func (h *hierarchy) isBorder(node int) bool { return len(h.areas[node]) > 1 }

// fill gives a router's table its routes, beside the connected ones that it has.
func (h *hierarchy) fill(t *table, node int) {
	v := h.viewWithin(node)
	v.takeOffers()
	v.addExternals()
	for to, w := range v.ways {
		d := h.destinations()[to.prefix]
		if to.prefix.IsValid() && !w.own && !t.wants[d].connected {
			t.wants[d] = want{cost: w.cost, first: len(t.hops), end: len(t.hops) + len(w.hops), discard: w.class == discarded}
			t.hops = append(t.hops, w.hops...)
		}
	}
	for _, e := range h.plan.Topology.Nodes[node].Externals {
		switch own, gateway := h.plan.Exit(node, e); {
		case own == nil:
			t.wants[h.destinations()[e.Prefix]] = want{cost: e.Cost, discard: true}
		case h.now.Of(own).Carrier != plan.Down:
			t.wants[h.destinations()[e.Prefix]] = t.single(e.Cost, backend.NextHop{Link: own.Index, Via: gateway.Addr.Addr()})
		}
	}
}

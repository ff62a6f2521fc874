package ospf

import (
	"cmp"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
	"routelab/router/internal/rib"
)

// pathType ranks paths before their costs do: a path within an area wins over
// any through another, however short (11).
type pathType uint8

const (
	intraArea pathType = iota
	ownRange           // the discard route under a range that we announce
	interArea
	ownExternal // announced by us, and so routed by other means
	external1
	external2
)

// path is the best way found so far to one prefix or router.
type path struct {
	rib.Candidate
	// area is the one whose database gave the path, or the path to its exit.
	area wire.ID
	// outer is the cost of a type 2 external path beyond its exit.
	outer uint32
	kind  pathType
	// indirect marks an external path whose exit is not in one of our own outer areas.
	indirect bool
}

func (p path) exists() bool { return p.Hops != rib.NoHops }

// Compute works out the routes from the databases (16).
func (o *Instance) Compute(now core.Time) {
	o.now, o.stale = now, false
	o.env.Counters["ospf_computations"]++
	o.pool.paths = core.Grow(o.pool.paths, o.pool.dests.Len())
	clear(o.pool.paths)
	for _, a := range o.areas {
		o.routeWithin(a)
	}
	ranges := o.routeRanges()
	o.routeBetweenAreas()
	o.summarize(ranges)
	o.routeExternals()
	for dest := range o.pool.paths {
		o.table.Set(core.Dest(dest), o.pool.paths[dest].Candidate)
	}
	o.keepPaths()
}

// routeWithin finds the paths to an area's prefixes, and to the routers that lead out of it (16.1).
func (o *Instance) routeWithin(a *area) {
	clear(a.borders)
	clear(a.boundaries)
	t := o.leastCostTree(a)
	for _, v := range t.settled {
		n := &t.nodes[v]
		if (n.lsa.border || n.lsa.boundary) && v != t.root {
			a.noteExit(n.lsa, path{Candidate: rib.Candidate{Cost: n.cost, Hops: n.hops}, area: a.id})
		}
		t.routeLeaves(n, n.lsa.leaves)
	}
	for s := range a.db.prefixes.All() {
		if e := a.db.get(s); e.live() && len(e.leaves) > 0 && t.nodes[e.vertex].settled {
			t.routeLeaves(&t.nodes[e.vertex], e.leaves)
		}
	}
}

// routeLeaves is consider, cut down to paths of one type: it runs for every prefix.
func (t *tree) routeLeaves(n *node, leaves []leaf) {
	paths, hops, area := t.ospf.pool.paths, t.hopsToPrefixes(n), t.area.id
	for _, leaf := range leaves {
		switch best, cost := &paths[leaf.dest], n.cost+leaf.cost; {
		case best.Hops == rib.NoHops || cost < best.Cost:
			best.Cost, best.Hops, best.area = cost, hops, area
		case cost == best.Cost:
			best.Hops = t.ospf.table.Hops.Union(best.Hops, hops)
		}
	}
}

func (a *area) noteExit(router *lsa, via path) {
	if router.border {
		a.borders[router.Router] = via
	}
	if router.boundary {
		a.boundaries[router.Router] = via
	}
}

// consider keeps the better of two paths, or the next hops of both if they are as good.
func (o *Instance) consider(best *path, other path) {
	switch order := other.compare(best); {
	case !best.exists() || order < 0:
		*best = other
	case order == 0:
		best.Hops = o.table.Hops.Union(best.Hops, other.Hops)
	}
}

// compare is negative if p is the better path. Only external paths differ in
// the second and third rules (16.4 step 6).
func (p *path) compare(other *path) int {
	switch {
	case p.kind != other.kind:
		return cmp.Compare(p.kind, other.kind)
	case p.outer != other.outer:
		return cmp.Compare(p.outer, other.outer)
	case p.indirect && !other.indirect:
		return 1
	case other.indirect && !p.indirect:
		return -1
	}
	return cmp.Compare(p.Cost, other.Cost)
}

// pathTo returns the place of the best path to a destination that may be new to the pool.
func (o *Instance) pathTo(dest core.Dest) *path {
	o.pool.paths = core.Grow(o.pool.paths, int(dest)+1)
	return &o.pool.paths[dest]
}

// routeExternals finds the paths to what lies outside OSPF (16.4).
func (o *Instance) routeExternals() {
	for _, e := range o.externals() {
		o.consider(o.pathTo(o.pool.dests.Number(e.Prefix)), path{Candidate: rib.Candidate{Cost: e.Cost, Hops: rib.Local}, kind: ownExternal})
	}
	for l := range o.external.reachableBeyond {
		via := o.pathToBoundary(l.Router)
		if via.exists() && l.Forward.IsValid() {
			via = o.pathToAddress(l.Forward)
		}
		if !via.exists() {
			continue
		}
		via.indirect = !via.inOuterArea()
		if l.Type2 {
			via.kind, via.outer = external2, l.Metric
		} else {
			via.kind, via.Cost = external1, via.Cost+l.Metric
		}
		for _, leaf := range l.leaves {
			o.consider(o.pathTo(leaf.dest), via)
		}
	}
}

// inOuterArea reports whether a path stays in an area other than the backbone.
// Routers on the way may know of no other exit, so such a path is preferred (16.4.1).
func (p path) inOuterArea() bool { return p.kind == intraArea && p.area != backbone }

// pathToBoundary chooses among the areas that lead to an AS boundary router.
// Of two that are as good, the higher ID wins (16.4 step 3).
func (o *Instance) pathToBoundary(router wire.ID) (best path) {
	for _, a := range o.areas {
		p, ok := a.boundaries[router]
		if ok && (!best.inOuterArea() || p.Cost <= best.Cost) { // the backbone comes first
			best = p
		}
	}
	return best
}

// pathToAddress finds the path to a forwarding address, which must lie within OSPF.
func (o *Instance) pathToAddress(addr netip.Addr) path {
	for bits := addr.BitLen(); bits >= 0; bits-- {
		dest, known := o.pool.dests.Find(netip.PrefixFrom(addr, bits).Masked())
		if !known {
			continue
		}
		switch p := *o.pathTo(dest); {
		case !p.exists() || p.kind > interArea:
		case p.Hops == rib.Discard:
			return path{}
		case p.Hops == rib.Local:
			p.Hops = rib.NoHops
			if ifc := o.interfaceToward(addr); ifc != nil {
				p.Hops = o.table.Hops.Of(core.NextHop{Link: ifc.Index, Via: addr})
			}
			return p
		default:
			return p
		}
	}
	return path{}
}

// interfaceToward returns the interface on whose link another machine has the address, or nil.
func (o *Instance) interfaceToward(addr netip.Addr) *iface {
	for _, ifc := range o.interfaces {
		if core.HostIn(ifc.Addr, addr) && ifc.Addr.Addr() != addr {
			return ifc
		}
	}
	return nil
}

// externals returns the external routes that the router can announce now.
func (o *Instance) externals() []External {
	return slices.DeleteFunc(slices.Clone(o.config.Externals), func(e External) bool {
		return e.Via.IsValid() && o.interfaceToward(e.Via) == nil
	})
}

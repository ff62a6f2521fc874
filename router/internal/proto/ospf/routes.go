package ospf

import (
	"cmp"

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

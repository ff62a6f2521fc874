package ospf

import (
	"routelab/router/internal/core"
	"routelab/router/internal/rib"
)

// path is the best way found so far to one prefix.
type path struct {
	rib.Offer
}

// Compute works out the routes from the databases (16).
func (o *Instance) Compute(now core.Time) {
	o.now, o.stale = now, false
	o.env.Counters["ospf_computations"]++
	o.pool.paths = core.Grow(o.pool.paths, o.pool.dests.Len())
	paths := o.pool.paths
	clear(paths)

	for _, a := range o.areas {
		t := o.leastCostTree(a)
		for _, v := range t.settled {
			n := &t.nodes[v]
			hops := t.hopsToPrefixes(n)
			for _, leaf := range n.lsa.leaves {
				o.consider(&paths[leaf.dest], path{rib.Offer{Cost: n.cost + leaf.cost, Hops: hops}})
			}
		}
	}
	for dest := range paths {
		o.table.Set(core.Dest(dest), paths[dest].Offer)
	}
}

// consider keeps the better of two paths, or the next hops of both if they are as good.
func (o *Instance) consider(best *path, other path) {
	switch {
	case best.Hops == rib.NoHops || other.Cost < best.Cost:
		*best = other
	case other.Cost == best.Cost:
		best.Hops = o.table.Hops.Union(best.Hops, other.Hops)
	}
}

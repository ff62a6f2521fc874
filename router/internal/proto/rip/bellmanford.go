package rip

import (
	"routelab/router/internal/core"
	"routelab/router/internal/rib"
)

// bellmanFord returns this router's distance to y, with every neighbour that
// gives it:
//
//	Dx(y) = min over neighbours v of c(x,v) + Dv(y)
func (r *Instance) bellmanFord(y core.Dest) distance {
	best := distance{r.config.Infinity, rib.NoHops}
	if metric, ours := r.attached[y]; ours && metric < best.metric {
		best = distance{metric, rib.Local}
	}
	for _, v := range r.neighbors {
		switch metric := r.cost(v.iface) + r.neighborDistance(v, y); {
		case metric < best.metric:
			best = distance{metric, r.hopThrough(v, y)}
		case metric == best.metric && metric < r.config.Infinity:
			best.hops = r.table.Hops.Union(best.hops, r.hopThrough(v, y))
		}
	}
	return best
}

// metric is Dx(y) as last computed.
func (r *Instance) metric(y core.Dest) uint32 {
	if int(y) >= len(r.vector) || r.vector[y].hops == rib.NoHops {
		return r.config.Infinity
	}
	return r.vector[y].metric
}

// Compute applies the equation to each destination whose terms have changed.
func (r *Instance) Compute(now core.Time) {
	r.now = now
	r.env.Counters["rip_computations"]++
	r.vector = core.Grow(r.vector, r.table.Dests.Len())
	for y := range r.outdated.All() {
		old, d := r.vector[y], r.bellmanFord(y)
		if d == old || d.hops == rib.NoHops && old.hops == rib.NoHops {
			continue
		}
		r.vector[y] = d
		r.table.Set(y, r.candidate(d))
		r.trace(y)
		// Even at the same distance, new next hops change what split horizon or poisoned
		// reverse tells each neighbour.
		if d.metric != old.metric || old.hops == rib.NoHops || r.config.Horizon != HorizonNone {
			r.changed.Add(y)
		}
		if d.hops == rib.NoHops {
			r.lost[y] = now + r.config.Garbage
		} else {
			delete(r.lost, y)
		}
	}
	r.outdated.Clear()
}

// candidate turns a distance into a route. RIP's metric counts the destination's own
// subnet as one hop, and a route's cost does not.
func (r *Instance) candidate(d distance) rib.Candidate {
	switch {
	case d.hops == rib.NoHops:
		return rib.Candidate{}
	case r.config.Textbook:
		return rib.Candidate{Cost: d.metric, Hops: d.hops}
	}
	return rib.Candidate{Cost: d.metric - 1, Hops: d.hops}
}

package rip

import (
	"time"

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
		old, d := r.vector[y], r.firstHopOnly(y, r.bellmanFord(y))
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
		if d.hops != rib.NoHops {
			delete(r.lost, y)
		} else if len(r.lost) < r.env.Limits.RIPPrefixes { // beyond the limit, a loss is announced only once
			r.lost[y] = loss{old.metric, now + r.config.Garbage}
		}
	}
	r.outdated.Clear()
}

// firstHopOnly keeps one next hop for a lost destination that comes back at a higher distance,
// which is how a count to infinity begins. The other next hops of equal cost are added just
// after that distance has been announced.
//
// The textbook's router has one next hop, and its example of a loop among three routers
// depends on that. There, two old routes arrive at the same moment. A router that took both
// would poison both, and the count would end by that coincidence.
func (r *Instance) firstHopOnly(y core.Dest, d distance) distance {
	if !r.config.Textbook || r.config.Horizon == HorizonNone || d.hops <= rib.Discard {
		return d
	}
	if before, lost := r.lost[y]; lost && d.metric > before.metric {
		r.regained.Add(y)
	}
	if r.regained.Has(y) {
		d.hops = r.table.Hops.Of(r.table.Hops.List(d.hops)[0])
	}
	return d
}

// firstHopFor is how long firstHopOnly still applies after the update has been sent.
const firstHopFor = time.Millisecond

// allowAllHops ends firstHopOnly for the destinations that have been announced.
func (r *Instance) allowAllHops() {
	r.allHopsAt = core.Never
	for y := range r.regained.All() {
		if !r.changed.Has(y) {
			r.regained.Remove(y)
			r.outdated.Add(y)
		}
	}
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

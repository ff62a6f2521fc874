package rip

import "routelab/router/internal/core"

// trace tells whoever is listening how the distance to y came about.
func (r *Instance) trace(y core.Dest) {
	if r.env.Solved == nil {
		return
	}
	e := core.Equation{Prefix: r.table.Dests.Key(y), Metric: r.metric(y), NextHops: r.table.Hops.List(r.vector[y].hops)}
	for _, v := range r.neighbors {
		e.Terms = append(e.Terms, core.Term{Neighbor: v.addr, Cost: r.cost(v.iface), Distance: r.claimed(v, y)})
	}
	r.env.Solved(e)
}

package ospf

import (
	"slices"

	"routelab/router/internal/core"
)

// search runs Dijkstra's algorithm on an area's database as Compute does, and
// notes what each step did.
func (o *Instance) search(a *area) core.Search {
	search, t := core.Search{IPv6: o.isV3(), Area: a.id.Addr()}, &o.pool.tree
	t.afterStep = func(settled vertex) { search.Steps = append(search.Steps, t.describeStep(settled)) }
	o.leastCostTree(a)
	t.afterStep = nil
	return search
}

func (t *tree) describeStep(settled vertex) core.SearchStep {
	w := &t.nodes[settled]
	step := core.SearchStep{Settled: t.estimate(settled), NextHops: t.ospf.table.Hops.List(w.hops)}
	for _, link := range w.onward() {
		v, list := &t.nodes[link.to], &step.Equalled
		if v.settled || v.cost != w.cost+link.cost || !v.linksTo(settled) {
			continue
		}
		if v.previous == settled {
			list = &step.Improved
		}
		if estimate := t.estimate(link.to); !slices.Contains(*list, estimate) { // parallel links count once
			*list = append(*list, estimate)
		}
	}
	return step
}

func (t *tree) estimate(v vertex) core.Estimate {
	key := t.ospf.pool.vertices.Key(v)
	return core.Estimate{Vertex: core.Vertex{ID: key.id.Addr(), LAN: key.lan, Port: uint32(key.port)}, Cost: t.nodes[v].cost}
}

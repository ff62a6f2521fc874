package ospf

import (
	"math"

	"routelab/router/internal/core"
	"routelab/router/internal/rib"
)

// unreachable is the cost of a vertex to which no path is known.
const unreachable = math.MaxUint32

// tree is the least-cost tree of one area, rooted at this router (16.1).
type tree struct {
	ospf  *Instance
	area  *area
	root  vertex
	nodes []node // by vertex
	// settled is the textbook's N', in the order in which it grew.
	settled    []vertex
	candidates heap
	// afterStep, if set, watches the algorithm at work (trace.go).
	afterStep func(settled vertex)
}

// node is what the algorithm knows of one router or LAN.
type node struct {
	lsa *lsa
	// cost is D(v), the least cost found so far, and previous is p(v).
	cost     uint32
	previous vertex
	// hops are the first hops of all the paths with that cost.
	hops    rib.Hops
	settled bool
}

// dijkstra settles the nearest vertex that is not yet settled, sees whether
// paths through it are better than those known, and repeats.
func (t *tree) dijkstra() {
	t.nodes[t.root].cost, t.nodes[t.root].hops = 0, rib.Local
	t.candidates.push(t.root, 0, false)
	for t.candidates.len() > 0 {
		nearest := t.candidates.pop()
		w := &t.nodes[nearest]
		if w.settled {
			continue // it was queued again at a lower cost
		}
		w.settled, t.settled = true, append(t.settled, nearest)

		for _, link := range w.onward() {
			// D(v) = min(D(v), D(w) + c(w,v))
			v, cost := &t.nodes[link.to], w.cost+link.cost
			if v.settled || cost > v.cost || !v.linksTo(nearest) {
				continue
			}
			switch hops := t.firstHops(nearest, link); {
			case hops == rib.NoHops:
			case cost < v.cost:
				v.cost, v.previous, v.hops = cost, nearest, hops
				t.candidates.push(link.to, cost, v.isLAN())
			default:
				v.hops = t.ospf.table.Hops.Union(v.hops, hops)
			}
		}
		if t.afterStep != nil {
			t.afterStep(nearest)
		}
	}
}

// onward returns the links by which paths may go on from the node.
func (n *node) onward() []edge {
	if n.lsa.deadEnd {
		return nil
	}
	return n.lsa.edges
}

// linksTo reports whether the node's LSA lists the vertex. A link counts only
// if both ends report it, so a dead router's old LSA does no harm.
func (n *node) linksTo(v vertex) bool {
	if n.lsa != nil {
		for _, link := range n.lsa.edges {
			if link.to == v {
				return true
			}
		}
	}
	return false
}

// leastCostTree runs Dijkstra's algorithm on an area's database. The result
// lives in the pool, and is good until the next call by any router.
func (o *Instance) leastCostTree(a *area) *tree {
	t := &o.pool.tree
	t.ospf, t.area, t.settled = o, a, t.settled[:0]
	t.root = o.pool.vertices.Number(vertexKey{id: o.id})
	t.nodes = core.Grow(t.nodes, o.pool.vertices.Len())
	for v := range t.nodes {
		t.nodes[v] = node{cost: unreachable}
	}
	for _, e := range a.db.entries {
		if e.live() && e.describesVertex() {
			t.nodes[e.vertex].lsa = join(t.nodes[e.vertex].lsa, e.lsa)
		}
	}
	if t.nodes[t.root].lsa != nil {
		t.dijkstra()
	}
	return t
}

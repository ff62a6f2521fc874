package reference

import (
	"math/bits"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
)

// findExits finds the distances, and gives each neighbour the exits that reach
// it at least cost in one hop.
func (r *Reference) findExits(t *table, node int) {
	t.dist, t.exits = r.graph.distances(node, t.dist[:0]), t.exits[:0]
	var neighbours []int
	for _, port := range r.plan.Nodes[node].Ports {
		// Only static routes have a basis in which an end that is down still carries.
		if !r.carries(port) || r.now.Of(port).Carrier == plan.Down {
			continue
		}
		for _, peer := range r.plan.Links[port.Link].Ports {
			if peer != port && peer.Group == port.Group && r.carries(peer) && r.weight(port) == t.dist[peer.Node] {
				t.exits = append(t.exits, backend.NextHop{Link: port.Index, Via: r.plan.Speaks(peer)})
				neighbours = append(neighbours, peer.Node)
			}
		}
	}
	t.words = (len(t.exits) + 63) / 64
	t.starts, t.done = zeroed(t.starts, len(t.dist)*t.words), zeroed(t.done, len(t.dist))
	t.union = zeroed(t.union, t.words)
	for exit, neighbour := range neighbours {
		t.starts[neighbour*t.words+exit/64] |= 1 << (exit % 64)
	}
}

// exitsTo returns the exits that begin a least-cost path to a reachable vertex:
// its own, and those of every vertex that comes just before it on such a path.
func (r *Reference) exitsTo(t *table, v int) []uint64 {
	set := t.starts[v*t.words : (v+1)*t.words]
	if !t.done[v] {
		t.done[v] = true
		for _, a := range r.graph.in[v] {
			if t.dist[a.other] == t.dist[v]-a.weight {
				merge(set, r.exitsTo(t, a.other))
			}
		}
	}
	return set
}

func merge(set, more []uint64) {
	for i := range set {
		set[i] |= more[i]
	}
}

// route makes a route out of a set of exits.
func (t *table) route(cost int, set []uint64) want {
	first := len(t.hops)
	for i, word := range set {
		for ; word != 0; word &= word - 1 {
			t.hops = append(t.hops, t.exits[i*64+bits.TrailingZeros64(word)])
		}
	}
	return want{cost: cost, first: first, end: len(t.hops)}
}

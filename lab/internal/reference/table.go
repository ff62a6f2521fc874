package reference

import (
	"math/bits"
	"net/netip"
	"slices"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// Destinations are numbered densely, so that a table is a slice: first each
// node's loopback, then each link's subnet, the default route, and last the
// prefixes of ranges, external routes, BGP and added routes.

func (r *Reference) subnetOf(link int) int { return len(r.plan.Nodes) + link }
func (r *Reference) defaultRoute() int     { return r.subnetOf(len(r.plan.Links)) }

func (r *Reference) destinationCount() int { return r.defaultRoute() + 1 + len(r.wider) }

func (r *Reference) prefix(destination int) netip.Prefix {
	switch nodes := len(r.plan.Nodes); {
	case destination < nodes:
		addr := r.plan.Nodes[destination].Addr
		return netip.PrefixFrom(addr, addr.BitLen())
	case destination < r.defaultRoute():
		return r.plan.Links[destination-nodes].Subnet
	case destination > r.defaultRoute():
		return r.wider[destination-r.defaultRoute()-1]
	}
	return r.plan.IP.Default()
}

func (r *Reference) indexDestinations() map[netip.Prefix]int {
	index := make(map[netip.Prefix]int, r.destinationCount())
	for d := range r.destinationCount() {
		index[r.prefix(d)] = d
	}
	return index
}

// want is the right route to one destination. Its next hops are hops[first:end]
// of its table, and with none there must be no route, or one that discards.
type want struct {
	cost               int
	first, end         int
	connected, discard bool
	bgp                bool
}

func (w want) exists() bool { return w.end > w.first || w.discard }

// table is one node's right answer. Its slices are reused from node to node.
type table struct {
	wants []want // by destination
	hops  []router.NextHop

	dist []int // by vertex
	// exits are the ways out of the node: each neighbour on each port.
	exits []router.NextHop
	// starts holds a bit set of exits for each vertex: those that begin a
	// least-cost path to it. done marks the sets that are complete.
	starts []uint64
	words  int
	done   []bool
	union  []uint64

	best []int // for Compare
}

// zeroed returns n zeros, in buf if it has room.
func zeroed[T any](buf []T, n int) []T {
	buf = slices.Grow(buf[:0], n)[:n]
	clear(buf)
	return buf
}

// table computes a node's table. The caller gives it back to r.tables.
func (r *Reference) table(node int) *table {
	t := r.innerTable(node)
	if r.internet != nil {
		r.internet.fill(t, node)
	}
	r.fillAdded(t, node)
	return t
}

// innerTable is table without the routes of BGP.
func (r *Reference) innerTable(node int) *table {
	t := r.tables.Get().(*table)
	t.wants, t.hops = zeroed(t.wants, r.destinationCount()), t.hops[:0]
	n := &r.plan.Nodes[node]
	for _, port := range n.Ports {
		if r.now.Of(port).Carrier == plan.Down {
			continue
		}
		t.wants[r.subnetOf(port.Link)] = t.single(r.weight(port), router.NextHop{Link: port.Index})
		if n.Gateway != nil && n.Gateway.Link == port.Link {
			t.wants[r.defaultRoute()] = t.single(r.weight(port), router.NextHop{Link: port.Index, Via: n.Gateway.Addr.Addr()})
		}
	}
	switch {
	case n.Host || r.now.Nodes[node].Run != plan.Running || r.plan.RoutingOf(node) == topology.None:
	case r.hierarchy != nil && r.plan.RoutingOf(node) == topology.OSPF:
		r.hierarchy.fill(t, node)
	default:
		r.findExits(t, node)
		r.addLoopbacks(t, node)
		r.addSubnets(t, r.limit(node))
		r.steer(t, node)
	}
	return t
}

func (t *table) single(cost int, hop router.NextHop) want {
	t.hops = append(t.hops, hop)
	return want{cost: cost, first: len(t.hops) - 1, end: len(t.hops), connected: !hop.Via.IsValid()}
}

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
				t.exits = append(t.exits, router.NextHop{Link: port.Index, Via: r.plan.Speaks(peer)})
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

func (r *Reference) addLoopbacks(t *table, node int) {
	limit := r.limit(node)
	for other := range r.plan.Nodes {
		if other != node && t.dist[other] < limit {
			t.wants[other] = t.route(t.dist[other], r.exitsTo(t, other))
		}
	}
}

func (r *Reference) addSubnets(t *table, limit int) {
	for l := range r.plan.Links {
		if t.wants[r.subnetOf(l)].connected {
			continue
		}
		ports, least := r.plan.Links[l].Ports, unreachable
		for _, port := range ports {
			least = min(least, r.costThrough(t, port))
		}
		// A node has no static route to its own subnets, even when they are down.
		if least >= limit || r.attached(t, ports) {
			continue
		}
		clear(t.union)
		for _, port := range ports {
			if r.costThrough(t, port) == least {
				merge(t.union, r.exitsTo(t, port.Node))
			}
		}
		t.wants[r.subnetOf(l)] = t.route(least, t.union)
	}
}

// attached reports whether the table's own node announces one of these ports.
func (r *Reference) attached(t *table, ports []*plan.Port) bool {
	return slices.ContainsFunc(ports, func(port *plan.Port) bool { return t.dist[port.Node] == 0 && r.announces(port) })
}

// costThrough is the cost of reaching a port's subnet by way of its node.
func (r *Reference) costThrough(t *table, port *plan.Port) int {
	switch d := t.dist[port.Node]; {
	case d == unreachable || !r.announces(port):
		return unreachable
	case r.plan.RoutingOf(port.Node) == topology.RIP:
		return d
	default:
		return d + r.weight(port)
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

package reference

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/network"
	"routelab/lab/internal/plan"
	"routelab/router"
)

// MaxPaths is the most paths that Paths returns: a grid has more than can be listed.
const MaxPaths = 64

// Outcome is how a packet's journey ends.
type Outcome string

// The outcomes. All but the first two drop the packet at the last node of its path.
const (
	Delivered   Outcome = "delivered"
	Looped      Outcome = "loop"
	NoRoute     Outcome = "no_route"
	Discarded   Outcome = "discarded"    // by a route that has no next hop
	DeadLink    Outcome = "dead_link"    // sent onto a link that is cut or down
	NoNeighbour Outcome = "no_neighbor"  // nobody on the link has the next hop's address
	NotRouter   Outcome = "not_a_router" // handed to a host that it is not meant for
)

// Path is one way that packets take. In a loop, the last node repeats an earlier one.
type Path struct {
	Nodes   []int   `json:"nodes"`
	Outcome Outcome `json:"outcome"`
}

// Walker follows packets through observed tables as the kernel would: by the
// longest prefix, down every equal-cost branch, whether or not a router's
// software is running. It keeps no table, and reads each at most once a call.
type Walker struct {
	plan   *plan.Plan
	now    plan.Conditions
	tables func(node int) []network.Entry
}

// NewWalker returns a walker over the tables that the function gives. It is done
// with one table before it asks for the next, so the function may reuse a buffer.
func NewWalker(p *plan.Plan, c plan.Conditions, tables func(node int) []network.Entry) *Walker {
	w := &Walker{plan: p, now: c, tables: tables}
	if p.IP == router.Dual {
		w.cutTunnels()
	}
	return w
}

// Walker is NewWalker with the reference's plan and conditions.
func (r *Reference) Walker(tables func(node int) []network.Entry) *Walker {
	return NewWalker(r.whole, r.given, tables)
}

// step is what a node does with packets for one destination. With equal-cost
// next hops it may pass some on and drop others.
type step struct {
	next []int
	end  Outcome // or "" if all are passed on
}

// Paths returns the ways that packets take from a node to an address, at most
// MaxPaths of them. Parallel links make one path.
func (w *Walker) Paths(from int, dst netip.Addr) []Path {
	var paths []Path
	var trail []int
	steps, onTrail := map[int]step{}, map[int]bool{}
	add := func(outcome Outcome) {
		if len(paths) < MaxPaths {
			paths = append(paths, Path{Nodes: slices.Clone(trail), Outcome: outcome})
		}
	}
	var visit func(node int)
	visit = func(node int) {
		trail = append(trail, node)
		defer func() { trail = trail[:len(trail)-1] }()
		if onTrail[node] {
			add(Looped)
			return
		}
		if len(trail) > 1 && w.refuses(node, dst) {
			add(NotRouter)
			return
		}
		s, ok := steps[node]
		if !ok {
			s = w.stepAt(node, dst)
			steps[node] = s
		}
		if s.end != "" {
			add(s.end)
		}
		onTrail[node] = true
		for _, next := range s.next {
			if len(paths) < MaxPaths {
				visit(next)
			}
		}
		onTrail[node] = false
	}
	visit(from)
	return paths
}

// Follows reports whether the path is one of those that packets take from its
// first node to the address of its last, however many others there are.
func (w *Walker) Follows(path []int) bool {
	return len(path) > 0 && w.FollowsTo(path, w.plan.Target(path[0], path[len(path)-1], false))
}

// FollowsTo is Follows toward a given address of the last node.
func (w *Walker) FollowsTo(path []int, dst netip.Addr) bool {
	for i, node := range path[:len(path)-1] {
		if slices.Contains(path[:i], node) || i > 0 && w.refuses(node, dst) || !slices.Contains(w.stepAt(node, dst).next, path[i+1]) {
			return false
		}
	}
	return true
}

func (w *Walker) owns(node int, addr netip.Addr) bool {
	owner, ok := w.plan.NodeOf(addr)
	return ok && owner == node
}

// refuses reports whether a node drops a packet that it is handed, being a host.
func (w *Walker) refuses(node int, dst netip.Addr) bool {
	return w.plan.Nodes[node].Host && !w.owns(node, dst)
}

func (w *Walker) stepAt(node int, dst netip.Addr) step {
	if w.owns(node, dst) {
		return step{end: Delivered}
	}
	return w.forward(node, dst, match(w.tables(node), []netip.Addr{dst}, nil)[0], nil)
}

// match finds the entry in use for each of the sorted addresses, or nil: the
// longest prefix, and of those the lowest metric. It reuses buf.
func match(entries []network.Entry, addrs []netip.Addr, buf []*network.Entry) []*network.Entry {
	best := zeroed(buf, len(addrs))
	for e := range entries {
		entry := &entries[e]
		i, _ := slices.BinarySearchFunc(addrs, entry.Prefix.Addr(), netip.Addr.Compare)
		for ; i < len(addrs) && entry.Prefix.Contains(addrs[i]); i++ {
			old := best[i]
			if old == nil || entry.Prefix.Bits() > old.Prefix.Bits() || entry.Prefix.Bits() == old.Prefix.Bits() && entry.Metric < old.Metric {
				best[i] = entry
			}
		}
	}
	return best
}

// forward sends a packet by a table entry, which may be nil. It reuses buf.
func (w *Walker) forward(node int, dst netip.Addr, entry *network.Entry, buf []int) step {
	s := step{next: buf[:0]}
	switch {
	case entry == nil:
		s.end = NoRoute
	case len(entry.NextHops) == 0:
		s.end = Discarded
	default:
		for _, hop := range entry.NextHops {
			if next, lost := w.cross(node, dst, hop); lost != "" {
				s.end = lost
			} else if !slices.Contains(s.next, next) {
				s.next = append(s.next, next)
			}
		}
	}
	return s
}

// cross returns the node at the far side of a next hop, or why none is reached.
func (w *Walker) cross(node int, dst netip.Addr, hop router.NextHop) (next int, lost Outcome) {
	port := w.plan.PortAt(hop.Link)
	if port == nil || port.Node != node {
		return 0, NoNeighbour
	}
	if w.now.Of(port).Carrier != plan.Up {
		return 0, DeadLink
	}
	if hop.Via.IsValid() {
		dst = hop.Via
	}
	// Linux answers ARP for any of its addresses, on whichever interface.
	next, known := w.plan.NodeOf(dst)
	end := w.plan.Topology.Links[port.Link].EndOf(next)
	switch {
	case !known || end < 0 || next == node:
		return 0, NoNeighbour
	case w.now.Ends[port.Link][end].Carrier != plan.Up:
		return 0, DeadLink
	}
	return next, ""
}

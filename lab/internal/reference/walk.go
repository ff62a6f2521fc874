package reference

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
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
	tables func(node int) []backend.Entry
}

// NewWalker returns a walker over the tables that the function gives. It is done
// with one table before it asks for the next, so the function may reuse a buffer.
func NewWalker(p *plan.Plan, c plan.Conditions, tables func(node int) []backend.Entry) *Walker {
	w := &Walker{plan: p, now: c, tables: tables}
	if p.IP == plan.Dual {
		w.cutTunnels()
	}
	return w
}

// Walker is NewWalker with the reference's plan and conditions.
func (r *Reference) Walker(tables func(node int) []backend.Entry) *Walker {
	return NewWalker(r.whole, r.given, tables)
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
// first node to dst, an address of its last, however many others there are.
func (w *Walker) Follows(path []int, dst netip.Addr) bool {
	for i, node := range path[:len(path)-1] {
		if slices.Contains(path[:i], node) || i > 0 && w.refuses(node, dst) || !slices.Contains(w.stepAt(node, dst).next, path[i+1]) {
			return false
		}
	}
	return true
}

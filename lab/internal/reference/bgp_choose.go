package reference

import (
	"cmp"
	"net/netip"
	"slices"

	"routelab/lab/internal/plan"
)

// bgpRoute is a route as one router holds it. Its parents are the routes that it
// came from, back to the origin, and stand in for the AS path and the cluster list.
type bgpRoute struct {
	parent *bgpRoute
	holder int
	system *plan.System
	// session is the holder's that the route came by, and from is the peer's address there.
	session int
	from    netip.Addr
	// exit is the router that brought it into the AS, and speaker the one whose ID it carries.
	exit, speaker int
	// unpaid means that it entered the AS from a peer or a provider.
	unpaid bool

	localPref, med                 uint32
	length, innerCost, reflections int
	nextSystem                     *plan.System
}

// choose returns the best of some routes, which it reorders. All that a lab originates
// have the same origin code, so that rule never decides. MEDs count only between
// routes through the same AS, so each AS's best is found before the best of those.
func (m *mesh) choose(routes []bgpRoute) bgpRoute {
	top := slices.MinFunc(routes, byPolicy)
	routes = slices.DeleteFunc(routes, func(r bgpRoute) bool { return byPolicy(r, top) != 0 })
	best := -1
	for i, r := range routes {
		undercut := r.med > 0 && slices.ContainsFunc(routes, func(other bgpRoute) bool { return other.nextSystem == r.nextSystem && other.med < r.med })
		if !undercut && (best < 0 || m.byNearness(r, routes[best]) < 0) {
			best = i
		}
	}
	return routes[best]
}

func byPolicy(a, b bgpRoute) int {
	return cmp.Or(cmp.Compare(b.localPref, a.localPref), a.length-b.length)
}

// byNearness needs no rule for eBGP over iBGP: only the former has no inner cost.
func (m *mesh) byNearness(a, b bgpRoute) int {
	return cmp.Or(
		a.innerCost-b.innerCost,
		m.plan.Nodes[a.speaker].Addr.Compare(m.plan.Nodes[b.speaker].Addr),
		a.reflections-b.reflections,
		a.from.Compare(b.from),
	)
}

func (r *bgpRoute) pick() pick {
	switch {
	case r == nil:
		return pick{none, none}
	case r.exit != r.holder:
		return pick{int32(r.exit), none}
	}
	return pick{int32(r.exit), int32(r.session)}
}

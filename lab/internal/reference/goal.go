package reference

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology"
)

// The judges "paths" and "delivery" compare what happens to packets with a goal. The goal is the
// reference, with these differences:
//
//   - Under routing static, every pair of nodes that the working links connect has the least-cost
//     paths. So it has under routing none, if the routes are left to the user.
//   - A manual router may break a tie between BGP routes in any way, or use all the tied routes.
//     Daemons differ in this: one prefers the oldest route, and another the lowest router ID.

// Goal returns the reference against which packets are judged. It is only for walks, not for Compare.
func (r *Reference) Goal() *Reference {
	t := r.whole.Topology
	switch protocol := t.Routing.Protocol(); {
	case t.HasSystems():
		goal := r.withTies()
		if r.ipv6 != nil {
			goal.ipv6 = r.ipv6.withTies()
		}
		return goal
	case protocol.Repairs(), protocol.Algorithm == protocols.NoRoutes && !t.HasManual():
		return r
	}
	c := r.given.Clone()
	if t.Routing.Protocol().Algorithm == protocols.Precomputed && slices.ContainsFunc(t.Nodes, func(n topology.Node) bool { return !n.Host && !n.Manual }) {
		// The static routes that the lab has computed cannot follow a new cost.
		for link, ends := range r.whole.Initial().Ends {
			for end := range ends {
				c.Ends[link][end].Cost = ends[end].Cost
			}
		}
	}
	for node := range c.Nodes {
		if c.Nodes[node].Run == plan.Killed { // its routes stay, and nobody else reacts
			c.Nodes[node].Run = plan.Running
		}
	}
	return newReference(r.whole, c, true)
}

// withTies returns a copy of one family's reference, whose tables include the tied routes of BGP.
func (r *Reference) withTies() *Reference {
	s := r.internet.solution()
	s.withTies = true
	return r.internet.with(s)
}

// ties returns the routes that a router could choose as well as its best one.
func (g *selection) ties(node int) (tied []pick) {
	best := g.best[node]
	if best == nil || best.parent == nil {
		return nil
	}
	routes := g.candidatesOf(node)
	for _, r := range routes {
		lowerMED := slices.ContainsFunc(routes, func(other bgpRoute) bool {
			return byPolicy(other, r) == 0 && other.nextSystem == r.nextSystem && other.med < r.med
		})
		if r.pick() != best.pick() && byPolicy(r, *best) == 0 && r.igpCost == best.igpCost && !lowerMED {
			tied = append(tied, r.pick())
		}
	}
	return tied
}

// Border is what BGP's policy says about packets that go from one router to another, in another AS.
type Border struct {
	// Relation is what the second router's AS is to the first's.
	Relation topology.Relation
	// Filtered is a prefix for the packets' destination that a filter keeps from the first router. It is
	// invalid if another prefix for that destination passes. Import says that the filter is the first router's.
	Filtered netip.Prefix
	Import   bool
}

// Border returns the policy for packets to dst that cross a link. It reports false if the link's two
// nodes have no eBGP session on it.
func (r *Reference) Border(from, to int, dst netip.Addr) (border Border, found bool) {
	if r = r.For(dst); r.internet == nil || r.plan.SystemOf(from) == r.plan.SystemOf(to) {
		return border, false
	}
	sessions := r.plan.Sessions(from)
	at := slices.IndexFunc(sessions, func(s plan.Session) bool { return s.Peer == to })
	if at < 0 {
		return border, false
	}
	s := r.externalSession(from, sessions[at])
	border.Relation = s.relation
	for _, prefix := range r.internet.prefixes {
		switch exported := passes(s.theirs.Export, prefix); {
		case !prefix.Contains(dst):
		case exported && passes(s.own.Import, prefix):
			return Border{Relation: s.relation}, true
		default:
			border.Filtered, border.Import = prefix, exported
		}
	}
	return border, true
}

package reference

import (
	"cmp"
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// mesh is the sessions that stand, and the inner routes that iBGP rests on.
type mesh struct {
	plan     *plan.Plan
	sessions [][]session
	// legs has each router's way to the others of its AS that it can reach.
	legs []map[int]leg
}

// session is a session as the router that receives over it sees it.
type session struct {
	peer     int
	addr     netip.Addr
	external bool
	// relation is what the peer is to the receiver, and leg the way to it, under eBGP.
	relation topology.Relation
	leg      leg
	// own is the receiver's policy toward the peer, and theirs the peer's toward it.
	own, theirs topology.Policy
}

func newMesh(r *Reference) *mesh {
	m := &mesh{plan: r.plan, sessions: make([][]session, len(r.plan.Nodes)), legs: make([]map[int]leg, len(r.plan.Nodes))}
	for _, system := range r.plan.Systems {
		for _, node := range system.Routers {
			if r.routes(node) && len(system.Routers) > 1 {
				m.legs[node] = r.legsFrom(node, system.Routers)
			}
		}
	}
	for node := range r.plan.Nodes {
		for _, s := range r.plan.Sessions(node) {
			switch {
			case !r.routes(node) || !r.routes(s.Peer):
			case s.External() && r.up(s.Own, s.Far):
				m.sessions[node] = append(m.sessions[node], r.externalSession(node, s))
			case !s.External() && m.reaches(node, s.Peer) && m.reaches(s.Peer, node):
				m.sessions[node] = append(m.sessions[node], session{peer: s.Peer, addr: r.plan.Nodes[s.Peer].Addr})
			}
		}
	}
	return m
}

func (r *Reference) externalSession(node int, s plan.Session) session {
	return session{
		peer: s.Peer, addr: s.Far.Addr.Addr(), external: true, relation: s.Relation,
		leg:    leg{hops: []backend.NextHop{{Link: s.Own.Index, Via: s.Far.Addr.Addr()}}},
		own:    r.plan.Speaker(node, r.now).Policy(r.plan.Nodes[s.Peer].Name),
		theirs: r.plan.Speaker(s.Peer, r.now).Policy(r.plan.Nodes[node].Name),
	}
}

// legsFrom looks the routers' loopbacks up in a node's inner routes. A default route does not count.
func (r *Reference) legsFrom(node int, routers []int) map[int]leg {
	t := r.innerTable(node)
	defer r.tables.Put(t)
	legs := map[int]leg{}
	for _, other := range routers {
		if w := r.longestMatch(t, r.plan.Nodes[other].Addr, 1); other != node && w.end > w.first {
			legs[other] = leg{w.cost, slices.Clone(t.hops[w.first:w.end])}
		}
	}
	return legs
}

func (m *mesh) reaches(from, to int) bool {
	_, ok := m.legs[from][to]
	return ok
}

// offer returns what a node makes of the best route of the peer of its i-th session, if it gets that at all.
func (m *mesh) offer(node, i int, best *bgpRoute, prefix netip.Prefix) (bgpRoute, bool) {
	if s := &m.sessions[node][i]; !s.external {
		return m.offerInside(node, i, best)
	}
	return m.offerAcross(node, i, best, prefix)
}

// offerAcross is eBGP. An AS passes a route on only if a customer is at one end of it.
func (m *mesh) offerAcross(node, i int, best *bgpRoute, prefix netip.Prefix) (bgpRoute, bool) {
	s, system := &m.sessions[node][i], m.plan.SystemOf(node)
	if best.unpaid && s.relation != topology.Provider || !passes(s.theirs.Export, prefix) || !passes(s.own.Import, prefix) {
		return bgpRoute{}, false
	}
	for r := best; r != nil; r = r.parent {
		if r.system == system {
			return bgpRoute{}, false
		}
	}
	return bgpRoute{
		parent: best, holder: node, system: system, session: i, exit: node, speaker: s.peer, from: s.addr,
		unpaid:    s.relation == topology.Peer || s.relation == topology.Provider,
		localPref: cmp.Or(s.own.LocalPref, plan.LocalPref(s.relation)),
		length:    best.length + 1 + s.theirs.Prepend, nextSystem: best.system, med: s.theirs.MED,
	}, true
}

// offerInside is iBGP. Only a reflector passes on what it heard by iBGP, and only from or to a client.
func (m *mesh) offerInside(node, i int, best *bgpRoute) (bgpRoute, bool) {
	route := *best
	if reflectors := best.system.Reflectors; best.exit != best.holder {
		if !slices.Contains(reflectors, best.holder) || slices.Contains(reflectors, node) && slices.Contains(reflectors, best.parent.holder) {
			return route, false
		}
		route.reflections++
	}
	for r := best; r != nil && r.system == best.system; r = r.parent {
		if r.holder == node {
			return route, false
		}
	}
	way, reachable := m.legs[node][best.exit]
	route.parent, route.holder, route.session, route.speaker = best, node, i, best.exit
	route.from, route.innerCost = m.sessions[node][i].addr, way.cost
	return route, reachable
}

func passes(filter topology.Filter, prefix netip.Prefix) bool {
	for _, rule := range filter {
		within := !rule.Exact && rule.Prefix.Overlaps(prefix) && rule.Prefix.Bits() < prefix.Bits()
		if !rule.Prefix.IsValid() || rule.Prefix == prefix || within {
			return !rule.Deny
		}
	}
	return true
}

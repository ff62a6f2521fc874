package reference

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// Between autonomous systems a route is what policy makes it. The rules:
//
//   - The IGPs stop at the border: each AS is a network of its own.
//   - An eBGP session is up while its link is up. An iBGP session is up while its
//     packets arrive both ways (see transit.go), and at least one of its routers has an
//     IGP route to the other's loopback. That router opens the connection.
//   - A router advertises its one best route to the neighbours that policy allows,
//     and chooses the best of the routes that they advertise.
//   - A route is not advertised if its attributes are too long for an UPDATE message.
//   - A route from iBGP has the next hops of the IGP route to its exit router.
//   - A router discards the packets for a prefix that it originates.
//   - A connected or IGP route to the same prefix is preferred to BGP's.
//
// An outcome is stable if no router would choose otherwise, given the choices
// of the rest. Local preferences, MEDs and reflectors can allow several stable
// outcomes, or none. bgp_outcomes.go finds one, and if there may be several it
// looks for the one that the network has reached.

// internet is the ASes of a network under one set of conditions.
type internet struct {
	*Reference
	// prefixes are all that are originated, in order, and origins has the routers that do.
	prefixes []netip.Prefix
	origins  map[netip.Prefix][]int
	// fullMesh has every session that the IGP routes allow. It and solution are computed on first use.
	fullMesh func() *mesh
	solution func() solution
}

// solution is the sessions that are up, and the outcome for each prefix, in the order of the prefixes.
type solution struct {
	mesh     *mesh
	outcomes []outcome
	// flapping means that no set of sessions was found that its own routes would keep up.
	flapping bool
	// withTies makes the tables include the tied routes of each outcome.
	withTies bool
}

// outcome is every router's choice for one prefix.
type outcome struct {
	picks  []pick
	stable bool
	// ties holds the routes that each manual router could have chosen instead.
	ties map[int][]pick
}

// pick is one router's choice. exit is the router at which packets leave the AS, or the one
// that originates the prefix. If packets leave at the choosing router itself, session is the
// eBGP session that they follow. Otherwise it is none.
type pick struct{ exit, session int32 }

const none = -1

func newInternet(r *Reference) *internet {
	n := &internet{Reference: r, origins: map[netip.Prefix][]int{}}
	for node := range r.plan.Nodes {
		for _, prefix := range r.plan.Origins(node, r.now) {
			if r.routes(node) {
				n.origins[prefix] = append(n.origins[prefix], node)
			}
		}
	}
	n.prefixes = slices.SortedFunc(maps.Keys(n.origins), netip.Prefix.Compare)
	n.fullMesh = sync.OnceValue(func() *mesh { return newMesh(r) })
	n.solution = sync.OnceValue(n.solve)
	return n
}

// solveOn finds an outcome for each prefix, given the sessions that are up.
func (n *internet) solveOn(m *mesh) solution {
	s := solution{mesh: m, outcomes: make([]outcome, len(n.prefixes))}
	for i, prefix := range n.prefixes {
		s.outcomes[i] = n.firstOutcome(m, prefix)
	}
	return s
}

// with returns a reference that has the same IGP routes, and another solution for BGP.
func (n *internet) with(s solution) *Reference {
	r := *n.Reference
	r.walked = new(sync.Map)
	r.internet = &internet{Reference: &r, prefixes: n.prefixes, origins: n.origins, fullMesh: n.fullMesh, solution: func() solution { return s }}
	return &r
}

// fill adds a router's routes from BGP to its IGP routes.
func (n *internet) fill(t *table, node int) {
	s := n.solution()
	for i, o := range s.outcomes {
		d, p := n.destinations()[n.prefixes[i]], o.picks[node]
		if p.exit == none || d == node || t.wants[d].exists() {
			continue
		}
		path := s.mesh.pathOf(node, p)
		t.wants[d] = want{cost: path.cost, first: len(t.hops), end: len(t.hops) + len(path.hops), discard: len(path.hops) == 0, bgp: true}
		t.hops = append(t.hops, path.hops...)
		if s.withTies {
			for _, tie := range o.ties[node] {
				t.hops = append(t.hops, s.mesh.pathOf(node, tie).hops...)
			}
			t.wants[d].end = len(t.hops)
		}
	}
}

// exitPath is a router's path to where packets leave its AS.
type exitPath struct {
	cost int
	hops []backend.NextHop
	// exact means that the IGP route is to the loopback itself, and not to a wider prefix.
	exact bool
}

func (m *mesh) pathOf(node int, p pick) exitPath {
	switch {
	case int(p.exit) != node:
		return m.igpPaths[node][int(p.exit)]
	case p.session != none:
		return m.sessions[node][p.session].path
	}
	return exitPath{}
}

// describe says in words where a router's route from BGP should lead.
func (n *internet) describe(node int, prefix netip.Prefix) string {
	i, _ := slices.BinarySearchFunc(n.prefixes, prefix, netip.Prefix.Compare)
	picks := n.solution().outcomes[i].picks
	var path []string
	// The bound is for an outcome that is not stable, whose choices may form a loop.
	for at := int(picks[node].exit); at != none && picks[at].session != none && len(path) < len(n.plan.Systems); {
		peer := n.solution().mesh.sessions[at][picks[at].session].peer
		path, at = append(path, strconv.FormatUint(uint64(n.plan.SystemOf(peer).Number), 10)), int(picks[peer].exit)
	}
	switch exit := n.plan.Nodes[picks[node].exit].Name; {
	case len(path) == 0:
		return ", as " + exit + " announces it"
	case int(picks[node].exit) != node:
		return ", to leave at " + exit + " through AS " + strings.Join(path, " ")
	}
	return ", through AS " + strings.Join(path, " ")
}

// Unstable returns the prefixes for which no stable outcome was found: under
// such a policy the routers change their routes for ever.
func (r *Reference) Unstable() (prefixes []netip.Prefix) {
	if r.internet == nil {
		return nil
	}
	for i, o := range r.internet.solution().outcomes {
		if !o.stable {
			prefixes = append(prefixes, r.internet.prefixes[i])
		}
	}
	if r.ipv6 != nil {
		return append(prefixes, r.ipv6.Unstable()...)
	}
	return prefixes
}

// up reports whether packets cross a link between two ports.
func (r *Reference) up(a, b *plan.Port) bool {
	return r.now.Of(a).Carrier == plan.Up && r.now.Of(b).Carrier == plan.Up
}

// mesh is the sessions that are up, and the IGP routes that iBGP depends on.
type mesh struct {
	plan     *plan.Plan
	sessions [][]session
	// igpPaths has each router's path to the others of its AS that it can reach.
	igpPaths []map[int]exitPath
	// atRisk lists the iBGP sessions whose packets the IGP routes alone may not deliver.
	// lost lists those of them that are down for this reason.
	atRisk, lost []routerPair
}

// session is a session as the router that receives over it sees it.
type session struct {
	peer     int
	addr     netip.Addr
	external bool
	// relation is what the peer is to the receiver, and path leads to it, under eBGP.
	relation topology.Relation
	path     exitPath
	// own is the receiver's policy toward the peer, and theirs the peer's toward it.
	own, theirs topology.Policy
}

func newMesh(r *Reference) *mesh {
	m := &mesh{plan: r.plan, sessions: make([][]session, len(r.plan.Nodes)), igpPaths: make([]map[int]exitPath, len(r.plan.Nodes))}
	for _, system := range r.plan.Systems {
		for _, node := range system.Routers {
			if r.routes(node) && len(system.Routers) > 1 {
				m.igpPaths[node] = r.igpPathsFrom(node, system.Routers)
			}
		}
	}
	safe := m.safeDelivery(r.familyWalker(nil))
	for node := range r.plan.Nodes {
		for _, s := range r.plan.Sessions(node) {
			switch {
			case !r.routes(node) || !r.routes(s.Peer):
			case s.External() && r.up(s.Own, s.Far):
				m.sessions[node] = append(m.sessions[node], r.externalSession(node, s))
			case !s.External() && (m.reaches(node, s.Peer) || m.reaches(s.Peer, node)):
				m.sessions[node] = append(m.sessions[node], session{peer: s.Peer, addr: r.plan.Nodes[s.Peer].Addr})
				if node < s.Peer && (!safe(node, s.Peer) || !safe(s.Peer, node)) {
					m.atRisk = append(m.atRisk, routerPair{node, s.Peer})
				}
			}
		}
	}
	return m
}

func (r *Reference) externalSession(node int, s plan.Session) session {
	return session{
		peer: s.Peer, addr: s.Far.Addr.Addr(), external: true, relation: s.Relation,
		path:   exitPath{hops: []backend.NextHop{{Link: s.Own.Index, Via: s.Far.Addr.Addr()}}},
		own:    r.plan.Speaker(node, r.now).Policy(r.plan.Nodes[s.Peer].Name),
		theirs: r.plan.Speaker(s.Peer, r.now).Policy(r.plan.Nodes[node].Name),
	}
}

// igpPathsFrom looks the routers' loopbacks up in a node's IGP routes.
func (r *Reference) igpPathsFrom(node int, routers []int) map[int]exitPath {
	t := r.igpTable(node)
	defer r.tables.Put(t)
	legs := map[int]exitPath{}
	for _, other := range routers {
		if w := r.longestMatch(t, r.plan.Nodes[other].Addr); other != node && w.end > w.first {
			legs[other] = exitPath{w.cost, slices.Clone(t.hops[w.first:w.end]), t.wants[other].exists()}
		}
	}
	return legs
}

func (m *mesh) reaches(from, to int) bool {
	_, ok := m.igpPaths[from][to]
	return ok
}

// receive returns a peer's best route as a node holds it after their i-th session has carried
// it. It reports false if the peer does not send the route or the node refuses it.
func (m *mesh) receive(node, i int, best *bgpRoute, prefix netip.Prefix) (route bgpRoute, ok bool) {
	if m.sessions[node][i].external {
		route, ok = m.receiveEBGP(node, i, best, prefix)
	} else {
		route, ok = m.receiveIBGP(node, i, best)
	}
	return route, ok && route.fitsInUpdate()
}

// fitsInUpdate reports whether the attributes that the route arrives with fit in one message
// (RFC 4271, 4.3). Only an AS path of about a thousand numbers is too long.
func (r *bgpRoute) fitsInUpdate() bool {
	const (
		// room is what a router allows them of a message's 4,096 bytes. The rest is for headers and a prefix.
		room = 4031
		// These are the sizes of ORIGIN, and of any attribute that holds one 4-byte value.
		origin, single = 4, 7
	)
	segments, internal := (r.length+254)/255, r.exit != r.holder
	size := origin + 4 + 2*segments + 4*r.length
	// These are NEXT_HOP, MULTI_EXIT_DISC, LOCAL_PREF and COMMUNITIES.
	for _, present := range [...]bool{r.from.Is4(), r.med > 0, internal, internal && r.onlyToCustomers} {
		if present {
			size += single
		}
	}
	if r.reflections > 0 {
		size += single + 3 + 4*r.reflections // ORIGINATOR_ID and CLUSTER_LIST
	}
	return size <= room
}

// receiveEBGP is eBGP. An AS passes a route on only if it came from a customer or goes to one.
func (m *mesh) receiveEBGP(node, i int, best *bgpRoute, prefix netip.Prefix) (bgpRoute, bool) {
	s, system := &m.sessions[node][i], m.plan.SystemOf(node)
	if best.onlyToCustomers && s.relation != topology.Provider || !passes(s.theirs.Export, prefix) || !passes(s.own.Import, prefix) {
		return bgpRoute{}, false
	}
	for r := best; r != nil; r = r.parent {
		if r.system == system {
			return bgpRoute{}, false
		}
	}
	return bgpRoute{
		parent: best, holder: node, system: system, session: i, exit: node, speaker: s.peer, from: s.addr,
		onlyToCustomers: s.relation == topology.Peer || s.relation == topology.Provider,
		localPref:       cmp.Or(s.own.LocalPref, plan.LocalPref(s.relation)),
		length:          best.length + 1 + s.theirs.Prepend, nextSystem: best.system, med: s.theirs.MED,
	}, true
}

// receiveIBGP is iBGP. Only a reflector passes on what it heard by iBGP, and only from or to a client.
func (m *mesh) receiveIBGP(node, i int, best *bgpRoute) (bgpRoute, bool) {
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
	path, reachable := m.igpPaths[node][best.exit]
	route.parent, route.holder, route.session, route.speaker = best, node, i, best.exit
	route.from, route.igpCost = m.sessions[node][i].addr, path.cost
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
	// onlyToCustomers is set on a route that entered the AS from a peer or a provider.
	onlyToCustomers bool

	localPref, med               uint32
	length, igpCost, reflections int
	nextSystem                   *plan.System
}

// choose returns the best of some routes, which it reorders. All routes in a lab
// have the same origin code, so that rule never decides. MEDs count only between
// routes through the same AS, so each AS's best is found before the best of those.
func (m *mesh) choose(routes []bgpRoute) bgpRoute {
	top := slices.MinFunc(routes, byPolicy)
	routes = slices.DeleteFunc(routes, func(r bgpRoute) bool { return byPolicy(r, top) != 0 })
	best := -1
	for i, r := range routes {
		lowerMED := r.med > 0 && slices.ContainsFunc(routes, func(other bgpRoute) bool { return other.nextSystem == r.nextSystem && other.med < r.med })
		if !lowerMED && (best < 0 || m.byTieBreakers(r, routes[best]) < 0) {
			best = i
		}
	}
	return routes[best]
}

func byPolicy(a, b bgpRoute) int {
	return cmp.Or(cmp.Compare(b.localPref, a.localPref), a.length-b.length)
}

// byTieBreakers needs no rule for eBGP over iBGP: only an eBGP route has an IGP cost of 0.
func (m *mesh) byTieBreakers(a, b bgpRoute) int {
	return cmp.Or(
		a.igpCost-b.igpCost,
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

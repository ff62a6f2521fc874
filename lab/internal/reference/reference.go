// Package reference knows the right answer: from a plan and its present
// conditions it computes what every forwarding table must hold. It shares no
// code with the routers, and takes its shortest paths from gonum.
//
// The rules:
//
//   - A running router announces its loopback at cost 0, and the subnet of each
//     link end that is not down at that end's cost. A cut end still announces,
//     but passes nothing.
//   - A route's cost is the least, over the announcers, of the distance to the
//     announcer plus the announced cost. It has every next hop of that cost.
//   - A node whose own end is not down has only the connected route to that subnet.
//   - Routers whose area, timers or key differ are not neighbours. Under ospf
//     nor are those of a LAN on which none has a priority above 0.
//   - Hosts forward nothing, and have a default route through their gateway.
//   - Under rip the cost is the number of hops to the nearest announcer, at most
//     14. Under dv it must be below infinity.
//   - Static routes are those of the initial conditions, less the next hops
//     whose own end is down.
//
// areas.go has the further rules for OSPF areas and external routes, and bgp.go
// those between autonomous systems, and families.go those of IPv6 and tunnels.
// added.go has those for the static routes that an operator adds.
// graph.go finds distances, table.go turns them into one node's routes,
// compare.go judges an observed table, and walk.go and troubles.go follow
// packets through observed tables.
package reference

import (
	"net/netip"
	"slices"
	"sync"

	"routelab/lab/internal/network"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// Reference is the right answer under one set of conditions. It computes a
// node's table when asked and keeps none. It is safe for concurrent use.
type Reference struct {
	// plan is the view of one family of whole. Where there are two, that is IPv4 and ipv6 has the other.
	plan, whole *plan.Plan
	ipv6        *Reference
	// given is the conditions, and now is what they are to the family.
	given plan.Conditions
	now   plan.Conditions
	// basis is what routes are computed from: now, or the start for static routes.
	basis plan.Conditions
	graph *routerGraph
	// internet is nil without ASes.
	internet *internet
	// hierarchy is nil without areas or external routes. only is set
	// in the hierarchy's layers, and hides the ports of all other areas.
	hierarchy *hierarchy
	wider     []netip.Prefix
	only      *topology.AreaID

	destinations func() map[netip.Prefix]int
	tables       sync.Pool
	// walked holds the tables of the nodes that Cost has followed packets through.
	walked sync.Map
}

// Route is a route that a protocol must have made, or a host's default route.
type Route struct {
	Prefix netip.Prefix `json:"prefix"`
	Cost   int          `json:"cost"`
	// NextHops is in order of interface index and then of address.
	NextHops []router.NextHop `json:"next_hops"`
}

// newFamily returns the reference for one view of a plan.
func newFamily(whole, p *plan.Plan, c plan.Conditions) *Reference {
	r := &Reference{plan: p, whole: whole, given: c.Clone(), now: p.Within(c)}
	r.basis = r.now
	if p.Topology.Uses(topology.Static) {
		r.basis = p.Within(p.Initial())
	}
	if p.Topology.Uses(topology.OSPF) && p.Hierarchical() {
		r.hierarchy = newHierarchy(r)
	}
	if p.Topology.HasSystems() {
		r.internet = newInternet(r)
	}
	if r.hierarchy == nil || r.internet != nil {
		r.graph = r.buildGraph()
	}
	r.wider = r.widerPrefixes()
	r.wider = append(r.wider, r.addedPrefixes()...)
	r.destinations = sync.OnceValue(r.indexDestinations)
	r.tables.New = func() any { return new(table) }
	return r
}

func (r *Reference) familyRoutes(node int) []Route {
	t := r.table(node)
	defer r.tables.Put(t)
	var routes []Route
	hops := slices.Clone(t.hops)
	for d, w := range t.wants {
		if w.exists() && !w.connected {
			routes = append(routes, Route{Prefix: r.prefix(d), Cost: w.cost, NextHops: hops[w.first:w.end:w.end]})
		}
	}
	return routes
}

func (r *Reference) familyTable(node int) []network.Entry {
	t := r.table(node)
	defer r.tables.Put(t)
	learnt := router.SourceStatic
	switch routing := r.plan.RoutingOf(node); {
	case r.plan.Nodes[node].Host:
	case routing == topology.SDN:
		learnt = router.SourceSDN
	case routing == topology.OSPF:
		learnt = router.SourceOSPF
	case routing == topology.RIP, routing == topology.DV:
		learnt = router.SourceRIP
	}
	entries := make([]network.Entry, 0, len(t.wants))
	hops := slices.Clone(t.hops)
	for d, w := range t.wants {
		entry := network.Entry{Prefix: r.prefix(d), Source: learnt, NextHops: hops[w.first:w.end:w.end]}
		if w.connected {
			entry.Source = router.SourceConnected
		} else if w.bgp {
			entry.Source = router.SourceBGP
		}
		if w.exists() {
			entries = append(entries, entry)
		}
	}
	return entries
}

// Cost returns the cost of the route by which one node reaches another's
// address, or false if it must have none. Under rip it is the number of links
// crossed. A static route keeps its cost even when its path is broken further on.
func (r *Reference) Cost(from, to int) (int, bool) {
	if from == to {
		return 0, true
	}
	if !r.plan.IP.Has(r.plan.Nodes[from].IP & r.plan.Nodes[to].IP) {
		return 0, false
	}
	target, lastHop := to, 0
	if host := &r.plan.Nodes[to]; host.Host {
		if r.now.Of(host.Ports[0]).Carrier != plan.Up {
			return 0, false
		}
		target = r.subnetOf(host.Ports[0].Link)
		if r.plan.RoutingOf(from) == topology.RIP {
			lastHop = 1
		}
	}
	t := r.table(from)
	defer r.tables.Put(t)
	direct, fallback := t.wants[target], t.wants[r.defaultRoute()]
	if (r.hierarchy != nil || r.internet != nil || r.hasAdded()) && !r.plan.Nodes[from].Host && !direct.connected {
		direct, fallback = r.deliveringRoute(t, from, r.plan.Nodes[to].Addr), want{}
	}
	passes := func(w want) bool { return r.now.Of(r.plan.PortAt(t.hops[w.first].Link)).Carrier == plan.Up }
	switch {
	case direct.connected:
		return direct.cost, passes(direct)
	case direct.exists():
		return direct.cost + lastHop, true
	case fallback.exists():
		gateway := r.plan.Nodes[from].Gateway
		rest, ok := r.Cost(gateway.Node, to)
		return fallback.cost + rest, ok && passes(fallback) && r.now.Of(gateway).Carrier == plan.Up
	}
	return 0, false
}

// StaticRoutes returns the least-cost routes of a router in the network as it
// is first built, for routing: static. It returns none under other routing.
func StaticRoutes(p *plan.Plan, node int) []router.StaticRoute {
	if p.Topology.Routing != topology.Static || p.Nodes[node].Host {
		return nil
	}
	var static []router.StaticRoute
	for _, route := range New(p, p.Initial()).Routes(node) {
		hops := make([]router.StaticHop, len(route.NextHops))
		for i, hop := range route.NextHops {
			hops[i] = router.StaticHop{Interface: p.PortAt(hop.Link).Name, Via: hop.Via}
		}
		static = append(static, router.StaticRoute{Prefix: route.Prefix, Cost: uint32(route.Cost), NextHops: hops})
	}
	return static
}

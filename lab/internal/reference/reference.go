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
// Further rules open the files that apply them: areas.go and externals.go for
// OSPF, bgp.go between autonomous systems, families.go for IPv6 and tunnels,
// steer.go for sdn, added.go for an operator's static routes, and peers.go for
// other daemons.
//
// graph.go finds distances and exits.go the first hops, table.go turns them into
// one node's routes, and compare.go judges an observed table. walk.go and
// troubles.go follow packets through observed tables, by step.go at each node.
package reference

import (
	"net/netip"
	"slices"
	"sync"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology"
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
	NextHops []backend.NextHop `json:"next_hops"`
}

// newFamily returns the reference for one view of a plan.
func newFamily(whole, p *plan.Plan, c plan.Conditions) *Reference {
	r := &Reference{plan: p, whole: whole, given: c.Clone(), now: p.Within(c)}
	r.basis = r.now
	if p.Topology.Routing.Protocol().Algorithm == protocols.Precomputed {
		r.basis = p.Within(p.Initial())
	}
	if p.Topology.Uses(func(protocol *protocols.Protocol) bool { return protocol.Areas }) && p.Hierarchical() {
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

func (r *Reference) familyTable(node int) []backend.Entry {
	t := r.table(node)
	defer r.tables.Put(t)
	learnt := r.plan.ProtocolOf(node).Source
	if r.plan.Nodes[node].Host {
		learnt = backend.SourceStatic
	}
	entries := make([]backend.Entry, 0, len(t.wants))
	hops := slices.Clone(t.hops)
	for d, w := range t.wants {
		entry := backend.Entry{Prefix: r.prefix(d), Source: learnt, NextHops: hops[w.first:w.end:w.end]}
		if w.connected {
			entry.Source = backend.SourceConnected
		} else if w.bgp {
			entry.Source = backend.SourceBGP
		}
		if w.exists() {
			entries = append(entries, entry)
		}
	}
	return entries
}

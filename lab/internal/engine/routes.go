package engine

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"strconv"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/router"
)

// Routes is a node's forwarding table.
type Routes struct {
	Node   string  `json:"node"`
	Routes []Route `json:"routes"`
}

// RouteKind says what a route leads to.
type RouteKind string

// The kinds of route.
const (
	ToNode   RouteKind = "node" // a router's own address, or a subnet with a host on it
	ToLink   RouteKind = "link" // a subnet between routers
	ToSystem RouteKind = "as"   // the prefix of an autonomous system
	ToOther  RouteKind = "other"
)

// Route is one entry of a forwarding table.
type Route struct {
	To     string       `json:"to"`
	Kind   RouteKind    `json:"kind"`
	Prefix netip.Prefix `json:"prefix"`
	// Source is "connected", "static", "ospf", "rip", "dv", "bgp", "bird", "manual", or a protocol's number.
	Source string `json:"source"`
	// Cost is nil where the route is none of the router's making.
	Cost     *int      `json:"cost,omitempty"`
	NextHops []NextHop `json:"next_hops"`
	// Path says how OSPF came by the route, where there are areas or external routes.
	Path *router.Path `json:"path,omitempty"`
	// ASPath is that of a route which BGP learnt from another AS.
	ASPath []uint32 `json:"as_path,omitempty"`
}

// NextHop is one way out of a node. On a connected route it has an interface alone.
type NextHop struct {
	Node      string     `json:"node,omitempty"`
	Via       netip.Addr `json:"via,omitzero"`
	Interface string     `json:"interface"`
}

// Routes implements Lab.
func (c *Controller) Routes(_ context.Context, name string) (Routes, error) {
	node, err := Lookup(c.plan.Topology, name)
	if err != nil {
		return Routes{}, err
	}
	table, err := c.net.Table(node, nil)
	if err != nil {
		return Routes{}, err
	}
	held, paths, err := c.heldRoutes(node)
	if err != nil {
		return Routes{}, err
	}
	kinds := c.routeKinds()
	result := Routes{Node: c.name(node), Routes: []Route{}}
	for _, entry := range table {
		route := Route{
			To: c.plan.PrefixName(entry.Prefix), Kind: cmp.Or(kinds[entry.Prefix], ToOther), Prefix: entry.Prefix,
			Source: c.sourceName(node, entry.Source), NextHops: c.nextHops(entry.NextHops),
		}
		if own, ok := held[entry.Prefix]; ok && own.Source == entry.Source && own.Source != router.SourceConnected && (own.Source != router.SourceSDN || own.Cost > 0) {
			route.Cost, route.Path = new(int(own.Cost)), own.Path
			if own.Source == router.SourceBGP {
				route.ASPath = paths[entry.Prefix]
			}
		}
		result.Routes = append(result.Routes, route)
	}
	slices.SortStableFunc(result.Routes, func(a, b Route) int { return comparePrefixes(a.Prefix, b.Prefix) })
	return result, nil
}

// comparePrefixes puts single addresses first, since those are the routers.
func comparePrefixes(a, b netip.Prefix) int {
	if a.IsSingleIP() != b.IsSingleIP() && a.Addr().Is6() == b.Addr().Is6() {
		return b.Bits() - a.Bits()
	}
	return a.Compare(b)
}

// heldRoutes returns the routes that a node's router has made and their AS paths, if one is running.
func (c *Controller) heldRoutes(node int) (map[netip.Prefix]router.Route, map[netip.Prefix][]uint32, error) {
	conditions, _, err := c.truth()
	if err != nil || c.plan.Nodes[node].Host || conditions.Nodes[node].Run != plan.Running {
		return nil, nil, err
	}
	state, err := c.net.Inspect(node)
	held := map[netip.Prefix]router.Route{}
	for _, route := range state.Routes {
		held[route.Prefix] = route
	}
	return held, asPaths(state.BGP), err
}

func (c *Controller) routeKinds() map[netip.Prefix]RouteKind {
	kinds := map[netip.Prefix]RouteKind{}
	for _, view := range c.plan.Views() {
		addRouteKinds(kinds, view)
	}
	return kinds
}

func addRouteKinds(kinds map[netip.Prefix]RouteKind, view *plan.Plan) {
	for _, system := range view.Systems {
		kinds[system.Prefix] = ToSystem
	}
	for _, link := range view.Links {
		kinds[link.Subnet] = ToLink
	}
	for _, node := range view.Nodes {
		kinds[netip.PrefixFrom(node.Addr, node.Addr.BitLen())] = ToNode
		for _, port := range node.Ports {
			if node.Host {
				kinds[port.Addr.Masked()] = ToNode
			}
		}
	}
}

// sourceName names the kernel's protocol number of one of a node's routes.
func (c *Controller) sourceName(node int, source router.Source) string {
	const boot = 3 // what `ip route add` gives
	switch source {
	case router.SourceConnected:
		return "connected"
	case router.SourceStatic:
		return "static"
	case router.SourceBGP:
		return "bgp"
	case boot:
		return "manual"
	}
	// Protocols can share a number, as rip and dv do, so the node's own comes first.
	for _, protocol := range append([]*protocols.Protocol{c.plan.ProtocolOf(node)}, protocols.All()...) {
		if protocol.Source == source {
			return string(protocol.Name)
		}
	}
	for _, daemon := range protocols.Daemons() {
		if daemon.Source == source && source != 0 {
			return daemon.Name
		}
	}
	return strconv.Itoa(int(source))
}

func (c *Controller) nextHops(hops []router.NextHop) []NextHop {
	named := make([]NextHop, len(hops))
	for i, hop := range hops {
		named[i] = NextHop{Via: hop.Via, Interface: "#" + strconv.Itoa(hop.Link)}
		if port := c.plan.PortAt(hop.Link); port != nil {
			named[i].Interface = port.Name
		} else if hop.Link == plan.LoopbackIndex {
			named[i].Interface = "lo"
		}
		if hop.Via.IsValid() {
			named[i].Node = c.plan.AddrName(hop.Via)
		}
	}
	return named
}

package plan

import (
	"fmt"
	"net/netip"
	"slices"

	"routelab/lab/internal/topology"
)

// AddedRoute is a static route that an operator has given a running router.
type AddedRoute struct {
	Prefix netip.Prefix `json:"prefix"`
	// Via is a neighbour's address, or is invalid in a route that discards packets.
	Via netip.Addr `json:"via,omitzero"`
}

// AddedRoutes returns the routes that a router has been given. They must not be changed.
func (c NodeCondition) AddedRoutes() []AddedRoute {
	if c.Added == nil {
		return nil
	}
	return *c.Added
}

// PortToward returns a node's port on the link where a neighbour has this address, or nil.
func (p *Plan) PortToward(node int, neighbour netip.Addr) *Port {
	for _, port := range p.Nodes[node].Ports {
		if slices.ContainsFunc(p.Links[port.Link].Ports, func(other *Port) bool { return other != port && other.Addr.Addr() == neighbour }) {
			return port
		}
	}
	return nil
}

// CheckAdded reports why a router cannot be given a route, if it cannot. A route
// must not bear on what any protocol announces or on whom it can talk to.
func (p *Plan) CheckAdded(node int, route AddedRoute) error {
	self, settings := &p.Nodes[node], &p.Topology.Nodes[node]
	within := func(own netip.Prefix) bool { return own.Overlaps(route.Prefix) && own.Bits() <= route.Prefix.Bits() }
	switch {
	case !settings.Daemon.Builtin():
		return fmt.Errorf("%s runs another daemon, and only the built-in router takes static routes", self.Name)
	case !self.Addr.Is4():
		return fmt.Errorf("%s has no IPv4, and static routes are for that alone", self.Name)
	case p.Topology.HasSystems():
		return fmt.Errorf("%s runs BGP, and routers take static routes only in a lab without autonomous systems", self.Name)
	case route.Prefix.Bits() > 0 && !topology.Routable(route.Prefix):
		return fmt.Errorf("%s holds addresses that are not routed; use a prefix such as 192.0.2.0/24", route.Prefix)
	case within(netip.PrefixFrom(self.Addr, 32)) || slices.ContainsFunc(self.Ports, func(port *Port) bool { return within(port.Addr) }):
		return fmt.Errorf("%s is %s's own address or lies on one of its links, and needs no route", route.Prefix, self.Name)
	case slices.ContainsFunc(settings.Externals, func(e topology.External) bool { return e.Prefix == route.Prefix }):
		return fmt.Errorf("%s is an external route of %s's; change it in the topology file", route.Prefix, self.Name)
	case route.Via.IsValid() && p.PortToward(node, route.Via) == nil:
		return fmt.Errorf("the next hop %s is not on a link of %s's; give a neighbour's address on the link that they share", route.Via, self.Name)
	}
	return nil
}

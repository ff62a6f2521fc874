package sim

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/router"
)

// learntMetric ranks a router's routes below the connected ones.
const learntMetric = 1

// Install implements router.Driver.
func (n *node) Install(route router.Route) {
	n.sim.account()
	n.table.Insert(route.Prefix, backend.Entry{Prefix: route.Prefix, Source: route.Source, Metric: learntMetric, NextHops: route.NextHops})
	n.rerouted(route.Prefix)
}

// Remove implements router.Driver.
func (n *node) Remove(route router.Route) {
	n.sim.account()
	n.table.Delete(route.Prefix)
	n.rerouted(route.Prefix)
}

func (n *node) rerouted(prefix netip.Prefix) {
	if watch := n.sim.options.Rerouted; watch != nil {
		watch(n.index, prefix)
	}
}

// connect gives a port the routes that need no protocol.
func (n *node) connect(port *plan.Port) {
	for _, addr := range [...]netip.Prefix{port.Addr, port.Addr6} {
		if subnet := addr.Masked(); addr.IsValid() {
			n.own.Insert(subnet, backend.Entry{Prefix: subnet, Source: router.SourceConnected, NextHops: []router.NextHop{{Link: port.Index}}})
		}
	}
	for _, gateway := range n.sim.plan.Gateways(port) {
		all := plan.DefaultRoute(gateway)
		n.own.Insert(all, backend.Entry{Prefix: all, Source: router.SourceStatic, NextHops: []router.NextHop{{Link: port.Index, Via: gateway}}})
	}
}

// alive leaves out an entry's next hops whose link is down, and reports whether any is
// left. A route that discards packets has none to lose.
func (s *Network) alive(entry backend.Entry) (backend.Entry, bool) {
	dead := func(hop router.NextHop) bool { return s.conditions.Of(s.plan.PortAt(hop.Link)).Carrier == plan.Down }
	if slices.ContainsFunc(entry.NextHops, dead) {
		entry.NextHops = slices.DeleteFunc(slices.Clone(entry.NextHops), dead)
		return entry, len(entry.NextHops) > 0
	}
	return entry, true
}

// Table implements network.Network.
func (s *Network) Table(node int, buf []backend.Entry) ([]backend.Entry, error) {
	n := s.nodes[node]
	add := func(_ netip.Prefix, entry backend.Entry) bool {
		if entry, ok := s.alive(entry); ok {
			buf = append(buf, entry)
		}
		return true
	}
	n.own.All()(add)
	n.table.All()(add)
	return buf, nil
}

// Lookup returns the next hops of a node's longest match for an address.
func (s *Network) Lookup(node int, to netip.Addr) []router.NextHop {
	n, exact := s.nodes[node], netip.PrefixFrom(to, to.BitLen())
	var best backend.Entry
	better := func(prefix netip.Prefix, entry backend.Entry) bool {
		entry, ok := s.alive(entry)
		if ok && prefix.Bits() > best.Prefix.Bits() {
			best = entry
		}
		return !ok
	}
	n.own.Supernets(exact)(better)
	n.table.Supernets(exact)(better)
	return best.NextHops
}

// Across returns the port at which a packet for an address arrives when it is
// sent to a next hop, or nil if nobody there would get it.
func (s *Network) Across(hop router.NextHop, to netip.Addr) *plan.Port {
	from := s.plan.PortAt(hop.Link)
	if hop.Via.IsValid() {
		to = hop.Via
	}
	for _, port := range s.plan.Links[from.Link].Ports {
		if port.Has(to) && s.conditions.Of(from).Carrier == plan.Up && s.conditions.Of(port).Carrier == plan.Up {
			return port
		}
	}
	return nil
}

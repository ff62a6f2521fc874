package reference

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// This file holds every way in which other daemons may differ from the reference.

// loopedBack reports whether a prefix is the address of a running BIRD's port
// that has lost its carrier. BIRD gives such a port OSPF's state Loopback, and
// so announces its address alone (RFC 2328, 12.4.1). A route to it is not judged.
func (r *Reference) loopedBack(prefix netip.Prefix) bool {
	t := r.plan.Topology
	node, ok := r.plan.NodeOf(prefix.Addr())
	if !ok || !prefix.IsSingleIP() || !r.plan.ProtocolOf(node).IsLinkState() || !t.DaemonOf(node).Departures.AnnouncesDownInterface {
		return false
	}
	return r.now.Nodes[node].Run == plan.Running && slices.ContainsFunc(r.plan.Nodes[node].Ports, func(port *plan.Port) bool {
		return port.Addr.Addr() == prefix.Addr() && r.now.Of(port).Carrier == plan.Down
	})
}

// omitsDiscard reports whether a node may lack a route that discards packets.
// BIRD makes none for the range of an area, though RFC 2328, 11.1 asks for one.
func (r *Reference) omitsDiscard(node int, prefix netip.Prefix) bool {
	t := r.plan.Topology
	return t.DaemonOf(node).Departures.OmitsRangeDiscard &&
		slices.ContainsFunc(t.Areas, func(area topology.Area) bool { return slices.Contains(area.Ranges, prefix) })
}

// hopsRule returns the test of a node's next hops against those of least cost.
func (r *Reference) hopsRule(node int) func(got, want []backend.NextHop) bool {
	rule := sameHops
	if r.plan.Topology.Nodes[node].Daemon.SinglePath {
		rule = someHops
	}
	if r.plan.IP == plan.IPv6 {
		return r.eitherAddress(rule)
	}
	return rule
}

// someHops is the rule for a daemon that need not keep every next hop of least cost.
func someHops(got, want []backend.NextHop) bool {
	return (len(got) > 0 || len(want) == 0) && !slices.ContainsFunc(got, func(hop backend.NextHop) bool { return !slices.Contains(want, hop) })
}

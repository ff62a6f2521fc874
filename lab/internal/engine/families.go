package engine

import (
	"net/netip"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// RequireIPv6 refuses a node that has none.
func RequireIPv6(t *topology.Topology, node int) error {
	if !t.Speaks(node, topology.IPv6) {
		return exit.Errorf(exit.BadInput, "%s has no IPv6; give it and a neighbour ip: dual, or start the lab with --ip dual", t.Nodes[node].Name)
	}
	return nil
}

// chooseFamily reports whether packets between two nodes are of IPv6: if that is asked for, or all that they share.
func chooseFamily(t *topology.Topology, from, to int, asked bool) (ipv6 bool, err error) {
	both := func(ip topology.IP) bool { return t.Speaks(from, ip) && t.Speaks(to, ip) }
	switch {
	case !asked && both(topology.IPv4):
		return false, nil
	case both(topology.IPv6):
		return true, nil
	case asked && t.Speaks(from, topology.IPv6):
		return true, RequireIPv6(t, to)
	case asked:
		return true, RequireIPv6(t, from)
	}
	return false, exit.Errorf(exit.BadInput, "%s and %s share no version of IP; give one of them ip: dual", t.Nodes[from].Name, t.Nodes[to].Name)
}

// familyOfEnds checks that from is a node, and that to is a node or an address that
// it can send to. It reports whether the packets are of IPv6.
func familyOfEnds(t *topology.Topology, from, to string, asked bool) (ipv6 bool, err error) {
	source, err := Lookup(t, from)
	if err != nil {
		return false, err
	}
	switch addr, notOne := netip.ParseAddr(to); {
	case notOne != nil:
	case !addr.IsGlobalUnicast() || addr.Is4In6() || addr.Zone() != "":
		return false, exit.Errorf(exit.BadInput, "%s cannot be routed to: give a node's name or a unicast address", to)
	case addr.Is6():
		return true, RequireIPv6(t, source)
	case asked:
		return false, exit.Errorf(exit.BadInput, "%s is an IPv4 address; leave out -6", to)
	case !t.Speaks(source, topology.IPv4):
		return false, exit.Errorf(exit.BadInput, "%s has no IPv4; give a node's name or an IPv6 address", t.Nodes[source].Name)
	default:
		return false, nil
	}
	target, err := Lookup(t, to)
	if err != nil {
		return false, err
	}
	return chooseFamily(t, source, target, asked)
}

func smallestProbe(ipv6 bool) int {
	if ipv6 {
		return backend.SmallestProbe(netip.IPv6Unspecified())
	}
	return backend.SmallestProbe(netip.IPv4Unspecified())
}

// course is a source, a destination, and the address that packets between them go to.
type course struct {
	from, to int
	addr     netip.Addr
}

func (c *Controller) course(from, to int, ipv6 bool) course {
	return course{from, to, c.plan.Target(from, to, ipv6)}
}

// possible reports whether both nodes have the family of the address.
func (c *Controller) possible(way course) bool {
	return way.addr.IsValid() && c.plan.Nodes[way.from].IP.Has(plan.FamilyOf(way.addr))
}

// checkFamilies refuses figures that do not suit what a link carries.
func (c *Controller) checkFamilies(next plan.Conditions) error {
	for l, link := range c.plan.Links {
		for _, port := range link.Ports {
			if err := c.plan.CheckShape(port, next.ShapeOf(l)); err != nil {
				return err
			}
		}
	}
	return nil
}

// tunnelledBy names the network's means for a link that is a tunnel.
func (c *Controller) tunnelledBy(link int) string {
	if !c.plan.Topology.Links[link].Tunnel {
		return ""
	}
	if tunneller, ok := c.net.(backend.Tunneller); ok {
		return tunneller.TunnelsBy()
	}
	return "simulator"
}

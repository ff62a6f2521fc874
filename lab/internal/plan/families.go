package plan

import (
	"cmp"
	"net/netip"

	"routelab/lab/internal/topology"
	"routelab/router"
)

// Every plan is first numbered in IPv4, which gives each router its ID and each
// port its MAC. Where a node speaks IPv6, the plan then gains a view for each
// family (views.go), whose IPv6 addresses follow from those numbers (addresses6.go).

// The families of IP.
const (
	IPv4 = router.IPv4
	IPv6 = router.IPv6
	Dual = router.Dual
)

// FamilyOf returns the family of an address.
func FamilyOf(addr netip.Addr) router.Family {
	if addr.Is6() {
		return router.IPv6
	}
	return router.IPv4
}

// DefaultRoute returns the prefix that holds every address of an address's family.
func DefaultRoute(addr netip.Addr) netip.Prefix { return FamilyOf(addr).Default() }

func familiesOf(ip topology.IP) router.Family {
	switch ip {
	case topology.IPv6:
		return router.IPv6
	case topology.Dual:
		return router.Dual
	default:
		return router.IPv4
	}
}

// chooseFamilies gives each port the families that its node shares with another on the link.
func (p *Plan) chooseFamilies() error {
	for i := range p.Nodes {
		p.Nodes[i].IP = familiesOf(p.Topology.IPOf(i))
		p.IP |= p.Nodes[i].IP
	}
	for l, link := range p.Links {
		var once, twice router.Family
		for _, port := range link.Ports {
			own := p.Nodes[port.Node].IP
			once, twice = once|own, twice|once&own
		}
		if p.Topology.Links[l].Tunnel {
			twice &= router.IPv6
		}
		for _, port := range link.Ports {
			port.IP = p.Nodes[port.Node].IP & twice
			if err := p.checkFamilies(port); err != nil {
				return err
			}
		}
	}
	p.narrowHosts()
	return nil
}

// narrowHosts takes from each host a family that none of its links carries, as it has no other address.
func (p *Plan) narrowHosts() {
	for i := range p.Nodes {
		if node := &p.Nodes[i]; node.Host {
			node.IP = 0
			for _, port := range node.Ports {
				node.IP |= port.IP
			}
		}
	}
}

func (p *Plan) checkFamilies(port *Port) error {
	node, link := &p.Nodes[port.Node], &p.Topology.Links[port.Link]
	switch {
	case link.Tunnel && !node.IP.Has(router.IPv4):
		return p.errorAt(link.Line, "%s has no IPv4, which the tunnel's packets travel in; give it ip: dual", node.Name)
	case link.Tunnel && !node.IP.Has(router.IPv6):
		return p.errorAt(link.Line, "%s has no IPv6, which is what a tunnel carries; give it ip: dual", node.Name)
	case port.IP == 0 && !link.Tunnel:
		return p.errorAt(link.Line, "%s speaks only IPv%s, and no other node on this link does; give one of them ip: dual", node.Name, p.Topology.IPOf(port.Node))
	}
	if err := p.CheckShape(port, link.Shape); err != nil {
		return p.errorAt(link.Line, "%v", err)
	}
	return nil
}

// AddrIn returns the node's address in a family, which is invalid if it lacks that.
func (n *Node) AddrIn(family router.Family) netip.Addr {
	switch {
	case !n.IP.Has(family):
		return netip.Addr{}
	case family == router.IPv6:
		return n.Addr6
	}
	return n.Addr
}

// AddrIn returns the port's address in a family, which is invalid if it lacks that.
func (port *Port) AddrIn(family router.Family) netip.Prefix {
	switch {
	case !port.IP.Has(family):
		return netip.Prefix{}
	case family == router.IPv6:
		return port.Addr6
	}
	return port.Addr
}

// Has reports whether a valid address is one of the port's.
func (port *Port) Has(addr netip.Addr) bool {
	return addr == port.Addr.Addr() || addr == port.Addr6.Addr() || addr == port.LinkLocal
}

// Speaks returns the address that the port's routing packets come from, and so the next hop of its neighbours.
func (p *Plan) Speaks(port *Port) netip.Addr {
	if p.IP == router.IPv6 {
		return port.LinkLocal
	}
	return port.Addr.Addr()
}

// Target returns the address at which one node is reached from another: in
// IPv4 if both have that and ipv6 is not asked for. It is invalid if the target lacks it.
func (p *Plan) Target(from, to int, ipv6 bool) netip.Addr {
	source, target := &p.Nodes[from], &p.Nodes[to]
	switch {
	case ipv6:
		return target.Addr6
	case source.IP == router.IPv6:
		return cmp.Or(target.Addr6, target.Addr)
	}
	return target.Addr
}

// Gateways returns the next hops of the default routes that leave by a host's port.
func (p *Plan) Gateways(port *Port) (hops []netip.Addr) {
	for _, view := range p.views {
		if gateway := view.Nodes[port.Node].Gateway; gateway != nil && gateway.Link == port.Link {
			hops = append(hops, gateway.Addr.Addr())
		}
	}
	return hops
}

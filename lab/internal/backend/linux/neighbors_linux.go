package linux

import (
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// All namespaces share one neighbour table, which by default has room for 1,024
// learnt entries. Permanent entries do not count, so a large lab gets those. A
// small one keeps ARP, which is worth seeing.
const maxLearntEntries = 600

// routingGroups returns the last bytes of the multicast groups that a router
// sends to on a port. They take an entry too.
func routingGroups(p *plan.Plan, port *plan.Port) []byte {
	protocol := p.ProtocolOf(port.Node)
	if p.Topology.Links[port.Link].LAN() {
		return slices.Concat(protocol.Groups, protocol.LANGroups)
	}
	return protocol.Groups
}

func needsPinning(p *plan.Plan) bool {
	entries := 0
	for _, link := range p.Links {
		entries += len(link.Ports) * len(link.Ports) // for each port, its peers and a group
	}
	if p.IP.Has(router.IPv6) {
		entries *= 3 // a peer has two addresses, and each a group to be asked in
	}
	return entries > maxLearntEntries
}

// pinNeighbors adds a port's permanent entries. It runs inside the port's namespace.
func (n *Network) pinNeighbors(port *plan.Port) error {
	if port.IP.Has(router.IPv6) {
		if err := n.pinNeighbors6(port); err != nil || port.IP == router.IPv6 {
			return err
		}
	}
	for _, peer := range n.plan.Links[port.Link].Ports {
		if peer == port || !peer.IP.Has(router.IPv4) {
			continue
		}
		if err := pin(port, peer.Addr.Addr().AsSlice(), peer.MAC[:]); err != nil {
			return err
		}
	}
	if n.plan.Nodes[port.Node].Host {
		return nil
	}
	for _, group := range routingGroups(n.plan, port) {
		if err := pin(port, net.IP{224, 0, 0, group}, net.HardwareAddr{0x01, 0x00, 0x5e, 0, 0, group}); err != nil {
			return err
		}
	}
	return nil
}

// pinNeighbors6 is pinNeighbors for IPv6, whose table has the same limit.
func (n *Network) pinNeighbors6(port *plan.Port) error {
	const allMLDRouters = 0x16
	for _, peer := range n.plan.Links[port.Link].Ports {
		if peer == port || !peer.IP.Has(router.IPv6) {
			continue
		}
		for _, addr := range [...]netip.Addr{peer.LinkLocal, peer.Addr6.Addr()} {
			if err := pin(port, addr.AsSlice(), peer.MAC[:]); err != nil {
				return err
			}
		}
	}
	groups := []byte{allMLDRouters}
	if !n.plan.Nodes[port.Node].Host {
		groups = append(groups, routingGroups(n.plan, port)...)
	}
	for _, group := range groups {
		if err := pin(port, net.IP{0xff, 0x02, 15: group}, net.HardwareAddr{0x33, 0x33, 0, 0, 0, group}); err != nil {
			return err
		}
	}
	return nil
}

func pin(port *plan.Port, ip net.IP, mac net.HardwareAddr) error {
	return netlink.NeighSet(&netlink.Neigh{LinkIndex: port.Index, State: netlink.NUD_PERMANENT, IP: ip, HardwareAddr: mac})
}

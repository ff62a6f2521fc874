package linux

import (
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// raiseNode gives a node's interfaces their addresses and brings them up.
func (n *Network) raiseNode(node int) error {
	self := &n.plan.Nodes[node]
	return n.nodes[node].Do(func() error {
		err := netlink.LinkSetUp(device(plan.LoopbackIndex))
		if err == nil && !self.Host {
			err = addressLoopback(self)
		}
		if err != nil {
			return fmt.Errorf("setting up lo of %s: %w", self.Name, err)
		}
		for _, port := range self.Ports {
			err := n.addTunnelEnd(port)
			if err == nil {
				err = n.addressPort(port)
			}
			if err == nil {
				err = n.raisePort(port)
			}
			if err != nil {
				return fmt.Errorf("setting up %s: %w", n.describe(port), err)
			}
		}
		return nil
	})
}

// raisePort brings an interface up, and adds what the kernel forgets whenever
// it goes down. It runs inside the port's namespace.
func (n *Network) raisePort(port *plan.Port) error {
	if err := netlink.LinkSetUp(device(port.Index)); err != nil {
		return err
	}
	if n.plan.Tunnel(port) {
		return addAddress(port.Index, netip.PrefixFrom(port.LinkLocal, 64))
	}
	if n.pinned || upsetsARP(n.applied.Of(port).Shape) {
		if err := n.pinNeighbors(port); err != nil {
			return err
		}
	}
	for _, gateway := range n.plan.Gateways(port) {
		if err := addDefaultRoute(port.Index, gateway); err != nil {
			return err
		}
	}
	return nil
}

// addressLoopback gives a router its own addresses. It runs inside the node's namespace, as do the functions below.
func addressLoopback(self *plan.Node) error {
	for _, family := range [...]router.Family{router.IPv4, router.IPv6} {
		if addr := self.AddrIn(family); addr.IsValid() {
			if err := addAddress(plan.LoopbackIndex, netip.PrefixFrom(addr, addr.BitLen())); err != nil {
				return err
			}
		}
	}
	return nil
}

// addressPort gives a port its addresses, and keeps IPv6 off a link that does not carry it.
func (n *Network) addressPort(port *plan.Port) error {
	if n.plan.Nodes[port.Node].IP.Has(router.IPv6) && !port.IP.Has(router.IPv6) {
		if err := setSysctls([]sysctl{{"ipv6/conf/" + port.Name + "/disable_ipv6", "1", false}}); err != nil {
			return err
		}
	}
	for _, family := range [...]router.Family{router.IPv4, router.IPv6} {
		if addr := port.AddrIn(family); addr.IsValid() {
			if err := addAddress(port.Index, addr); err != nil {
				return err
			}
		}
	}
	return nil
}

package live

import (
	"net"
	"net/netip"
	"slices"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// withIPv6 is everyNode's counterpart. Each interface gets its link-local address from
// its MAC, as the plan expects, and keeps its global one while it is down.
var withIPv6 = []sysctl{
	{"ipv6/conf/default/disable_ipv6", "0", false},
	{"ipv6/conf/default/addr_gen_mode", "0", true},
	{"ipv6/conf/all/keep_addr_on_down", "1", false},
	// The plan has no duplicates, and nobody answers a router solicitation.
	{"ipv6/conf/all/accept_dad", "0", false},
	{"ipv6/conf/default/accept_dad", "0", false},
	{"ipv6/conf/default/accept_ra", "0", false},
	{"ipv6/conf/default/router_solicitations", "0", false},
	// Reports of multicast groups cannot be turned off, but need not be repeated.
	{"ipv6/mld_qrv", "1", true},
	{"ipv6/conf/default/hop_limit", "255", false},
	{"ipv6/icmp/ratelimit", "0", false},
	{"ipv6/icmp/ratemask", "\n", true},
	{"ipv6/fib_multipath_hash_policy", "1", true},
	{"ipv6/conf/default/accept_redirects", "0", false},
	{"ipv6/conf/default/ignore_routes_with_linkdown", "1", false},
	// Before Linux 6.3 the limit is 4,096, which cached routes count toward.
	{"ipv6/route/max_size", "2147483647", true},
}

func ipv6Sysctls(self *plan.Node) []sysctl {
	switch {
	case !self.IP.Has(router.IPv6):
		return noIPv6
	case self.Host:
		return slices.Concat([]sysctl{{"ipv6/conf/all/forwarding", "0", false}}, withIPv6)
	}
	return slices.Concat([]sysctl{{"ipv6/conf/all/forwarding", "1", false}}, withIPv6)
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

// pinNeighbors6 is pinNeighbors for IPv6, whose table has the same limit.
func (n *Network) pinNeighbors6(port *plan.Port, pin func(net.IP, net.HardwareAddr) error) error {
	const allMLDRouters = 0x16
	for _, peer := range n.plan.Links[port.Link].Ports {
		if peer == port || !peer.IP.Has(router.IPv6) {
			continue
		}
		for _, addr := range [...]netip.Addr{peer.LinkLocal, peer.Addr6.Addr()} {
			if err := pin(addr.AsSlice(), peer.MAC[:]); err != nil {
				return err
			}
		}
	}
	groups := []byte{allMLDRouters}
	if !n.plan.Nodes[port.Node].Host {
		groups = append(groups, routingGroups(n.plan, port)...)
	}
	for _, group := range groups {
		if err := pin(net.IP{0xff, 0x02, 15: group}, net.HardwareAddr{0x33, 0x33, 0, 0, 0, group}); err != nil {
			return err
		}
	}
	return nil
}

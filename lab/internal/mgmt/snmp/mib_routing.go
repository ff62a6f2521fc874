package snmp

import (
	"cmp"
	"math"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/gosnmp/gosnmp"

	"routelab/lab/internal/backend"
	"routelab/router"
)

type address struct {
	netip.Prefix
	link int
}

// addressObjects is ipAddrTable of RFC 4293.
func addressObjects() []object {
	read := func(r Router) (all []address, err error) {
		links, err := r.Interfaces()
		for _, link := range links {
			for _, prefix := range link.Addrs {
				all = append(all, address{prefix, link.Index})
			}
		}
		return slices.DeleteFunc(all, func(a address) bool { return !a.Addr().Is4() }), err
	}
	return tableOf(mib2+".4.20.1", read, func(a address) oid { return oidOf(a.Addr().AsSlice()) }, []column[address]{
		{1, "ipAdEntAddr", gosnmp.IPAddress, func(a address) any { return a.Addr().AsSlice() }},
		{2, "ipAdEntIfIndex", gosnmp.Integer, func(a address) any { return a.link }},
		{3, "ipAdEntNetMask", gosnmp.IPAddress, func(a address) any { return mask(a.Prefix) }},
	})
}

func mask(p netip.Prefix) []byte { return net.CIDRMask(p.Bits(), 32) }

// route is one next hop of a route. One that discards packets has a zero next hop.
type route struct {
	*backend.Entry
	router.NextHop
}

func readRoutes(r Router) (all []route, err error) {
	table, err := r.Table()
	// Of rows that have the same index the first is kept, which must be the one in use.
	slices.SortStableFunc(table, func(a, b backend.Entry) int { return cmp.Compare(a.Metric, b.Metric) })
	for i, entry := range table {
		for _, hop := range either(len(entry.NextHops) > 0, entry.NextHops, []router.NextHop{{}}) {
			all = append(all, route{&table[i], hop})
		}
	}
	return all, err
}

// routeObjects is inetCidrRouteTable of RFC 4292, and the older ipCidrRouteTable
// for IPv4, which is far easier to read.
func routeObjects() []object {
	const active, reject, blackhole = 1, 2, 5
	readIPv4 := func(r Router) ([]route, error) {
		all, err := readRoutes(r)
		return slices.DeleteFunc(all, func(r route) bool { return !r.Prefix.Addr().Is4() }), err
	}
	older := tableOf(mib2+".4.24.4.1", readIPv4, route.ipCidrIndex, []column[route]{
		{1, "ipCidrRouteDest", gosnmp.IPAddress, func(r route) any { return r.Prefix.Addr().AsSlice() }},
		{2, "ipCidrRouteMask", gosnmp.IPAddress, func(r route) any { return mask(r.Prefix) }},
		{3, "ipCidrRouteTos", gosnmp.Integer, func(route) any { return 0 }},
		{4, "ipCidrRouteNextHop", gosnmp.IPAddress, func(r route) any { return orZero(r.Via) }},
		{5, "ipCidrRouteIfIndex", gosnmp.Integer, func(r route) any { return r.Link }},
		{6, "ipCidrRouteType", gosnmp.Integer, func(r route) any { return r.kind(reject) }},
		{7, "ipCidrRouteProto", gosnmp.Integer, route.protocol},
		{11, "ipCidrRouteMetric1", gosnmp.Integer, route.metric},
		{16, "ipCidrRouteStatus", gosnmp.Integer, func(route) any { return active }},
	})
	newer := tableOf(mib2+".4.24.7.1", readRoutes, route.inetCidrIndex, []column[route]{
		{7, "inetCidrRouteIfIndex", gosnmp.Integer, func(r route) any { return r.Link }},
		{8, "inetCidrRouteType", gosnmp.Integer, func(r route) any { return r.kind(blackhole) }},
		{9, "inetCidrRouteProto", gosnmp.Integer, route.protocol},
		{12, "inetCidrRouteMetric1", gosnmp.Integer, route.metric},
		{17, "inetCidrRouteStatus", gosnmp.Integer, func(route) any { return active }},
	})
	return append(slices.Concat(older, newer),
		countOf(older, mib2+".4.24.3", "ipCidrRouteNumber", gosnmp.Gauge32),
		countOf(newer, mib2+".4.24.6", "inetCidrRouteNumber", gosnmp.Gauge32))
}

func orZero(addr netip.Addr) []byte { return cmp.Or(addr, netip.IPv4Unspecified()).AsSlice() }

func (r route) ipCidrIndex() oid {
	const typeOfService = 0
	return oidOf(slices.Concat(r.Prefix.Addr().AsSlice(), mask(r.Prefix), []byte{typeOfService}, orZero(r.Via)))
}

func (r route) inetCidrIndex() oid {
	noPolicy := oid{2, 0, 0} // the identifier 0.0, after its length
	return slices.Concat(inetAddress(r.Prefix.Addr()), oid{uint32(r.Prefix.Bits())}, noPolicy, inetAddress(r.Via))
}

// inetAddress writes an address as part of an index: its type, its length and its bytes.
func inetAddress(addr netip.Addr) oid {
	const unknown, ipv4, ipv6 = 0, 1, 2
	if !addr.IsValid() {
		return oid{unknown, 0}
	}
	return append(oid{either[uint32](addr.Is4(), ipv4, ipv6), uint32(addr.BitLen() / 8)}, oidOf(addr.AsSlice())...)
}

func (r route) kind(discards int) int {
	const local, remote = 3, 4
	if len(r.NextHops) == 0 {
		return discards
	}
	return either(r.Via.IsValid(), remote, local)
}

func (r route) metric() any { return int(min(r.Metric, math.MaxInt32)) }

// protocol turns the kernel's number into IANAipRouteProtocol.
func (r route) protocol() any {
	const other, local, netmgmt, rip, ospf, bgp = 1, 2, 3, 8, 13, 14
	const byHand = 3
	return cmp.Or(map[router.Source]int{
		router.SourceConnected: local, router.SourceStatic: netmgmt, byHand: netmgmt,
		router.SourceRIP: rip, router.SourceOSPF: ospf, router.SourceBGP: bgp,
	}[r.Source], other)
}

// ospfObjects is ospfNbrTable of RFC 4750.
func ospfObjects() []object {
	type neighbor = router.Neighbor
	read := func(r Router) ([]neighbor, error) {
		all, err := r.Neighbors()
		return slices.DeleteFunc(all, func(n neighbor) bool { return !strings.EqualFold(n.Protocol, "ospf") || !n.Addr.Is4() }), err
	}
	states := []string{"Down", "Attempt", "Init", "2-Way", "ExStart", "Exchange", "Loading", "Full"}
	index := func(n neighbor) oid { return append(oidOf(n.Addr.AsSlice()), 0) }
	return tableOf(mib2+".14.10.1", read, index, []column[neighbor]{
		{1, "ospfNbrIpAddr", gosnmp.IPAddress, func(n neighbor) any { return n.Addr.AsSlice() }},
		{2, "ospfNbrAddressLessIndex", gosnmp.Integer, func(neighbor) any { return 0 }},
		{3, "ospfNbrRtrId", gosnmp.IPAddress, func(n neighbor) any { return orZero(n.ID) }},
		{6, "ospfNbrState", gosnmp.Integer, func(n neighbor) any { return 1 + max(slices.Index(states, n.State), 0) }},
	})
}

package snmp

import (
	"cmp"
	"math"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"

	"routelab/lab/internal/backend"
	"routelab/router"
)

const (
	mib2      = "1.3.6.1.2.1"
	sysUpTime = mib2 + ".1.3"
	ifEntry   = mib2 + ".2.2.1"
)

// systemObjects is the system group of RFC 3418.
func systemObjects() []object {
	fixed := func(value any) func(Router) (any, error) { return func(Router) (any, error) { return value, nil } }
	const internetLayer = 1 << (3 - 1)
	return []object{
		scalar(mib2+".1.1", "sysDescr", gosnmp.OctetString, func(r Router) (any, error) { return r.Description(), nil }),
		scalar(mib2+".1.2", "sysObjectID", gosnmp.ObjectIdentifier, fixed(".0.0")),
		scalar(sysUpTime, "sysUpTime", gosnmp.TimeTicks, func(r Router) (any, error) { return ticks(r.Uptime()), nil }),
		scalar(mib2+".1.4", "sysContact", gosnmp.OctetString, fixed("")),
		scalar(mib2+".1.5", "sysName", gosnmp.OctetString, func(r Router) (any, error) { return r.Name(), nil }),
		scalar(mib2+".1.6", "sysLocation", gosnmp.OctetString, fixed("")),
		scalar(mib2+".1.7", "sysServices", gosnmp.Integer, fixed(internetLayer)),
	}
}

func ticks(d time.Duration) uint32 { return uint32(d / (10 * time.Millisecond)) }

// interfaceObjects is ifTable and ifXTable of RFC 2863. A veth does not count multicast
// packets separately, so the unicast columns count every packet.
func interfaceObjects() []object {
	type link = backend.Interface
	const ethernet, loopback = 6, 24
	const vethMegabits uint32 = 10_000
	index := func(i link) oid { return oid{uint32(i.Index)} }
	ifTable := tableOf(ifEntry, Router.Interfaces, index, []column[link]{
		{1, "ifIndex", gosnmp.Integer, func(i link) any { return i.Index }},
		{2, "ifDescr", gosnmp.OctetString, func(i link) any { return i.Name }},
		{3, "ifType", gosnmp.Integer, func(i link) any { return either(i.Loopback, loopback, ethernet) }},
		{4, "ifMtu", gosnmp.Integer, func(i link) any { return i.MTU }},
		{5, "ifSpeed", gosnmp.Gauge32, func(i link) any { return either[uint32](i.Loopback, 0, math.MaxUint32) }},
		{6, "ifPhysAddress", gosnmp.OctetString, func(i link) any { return []byte(i.MAC) }},
		{7, "ifAdminStatus", gosnmp.Integer, func(i link) any { return status(i.Enabled) }},
		{8, "ifOperStatus", gosnmp.Integer, func(i link) any { return status(i.Up) }},
		{10, "ifInOctets", gosnmp.Counter32, func(i link) any { return uint32(i.In.Bytes) }},
		{11, "ifInUcastPkts", gosnmp.Counter32, func(i link) any { return uint32(i.In.Packets) }},
		{13, "ifInDiscards", gosnmp.Counter32, func(i link) any { return uint32(i.In.Dropped) }},
		{14, "ifInErrors", gosnmp.Counter32, func(i link) any { return uint32(i.In.Errors) }},
		{16, "ifOutOctets", gosnmp.Counter32, func(i link) any { return uint32(i.Out.Bytes) }},
		{17, "ifOutUcastPkts", gosnmp.Counter32, func(i link) any { return uint32(i.Out.Packets) }},
		{19, "ifOutDiscards", gosnmp.Counter32, func(i link) any { return uint32(i.Out.Dropped) }},
		{20, "ifOutErrors", gosnmp.Counter32, func(i link) any { return uint32(i.Out.Errors) }},
	})
	ifXTable := tableOf(mib2+".31.1.1.1", Router.Interfaces, index, []column[link]{
		{1, "ifName", gosnmp.OctetString, func(i link) any { return i.Name }},
		{6, "ifHCInOctets", gosnmp.Counter64, func(i link) any { return i.In.Bytes }},
		{7, "ifHCInUcastPkts", gosnmp.Counter64, func(i link) any { return i.In.Packets }},
		{10, "ifHCOutOctets", gosnmp.Counter64, func(i link) any { return i.Out.Bytes }},
		{11, "ifHCOutUcastPkts", gosnmp.Counter64, func(i link) any { return i.Out.Packets }},
		{15, "ifHighSpeed", gosnmp.Gauge32, func(i link) any { return either(i.Loopback, 0, vethMegabits) }},
	})
	return append(slices.Concat(ifTable, ifXTable), countOf(ifTable, mib2+".2.1", "ifNumber", gosnmp.Integer))
}

// status is up(1) or down(2).
func status(up bool) int { return either(up, 1, 2) }

func either[T any](first bool, a, b T) T {
	if first {
		return a
	}
	return b
}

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

// route is one next hop of a route. A route that discards packets has a zero next hop.
type route struct {
	*backend.Entry
	router.NextHop
}

func readRoutes(r Router) (all []route, err error) {
	table, err := r.Table()
	// When rows have the same index, only the first is kept. Sorting by metric makes
	// that the route that the kernel uses.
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
	noPolicy := oid{2, 0, 0} // the length 2, and then the identifier 0.0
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

// kind returns the route's type. The two tables use different types for a route that
// discards packets.
func (r route) kind(discardType int) int {
	const local, remote = 3, 4
	if len(r.NextHops) == 0 {
		return discardType
	}
	return either(r.Via.IsValid(), remote, local)
}

func (r route) metric() any { return int(min(r.Metric, math.MaxInt32)) }

// protocol turns the kernel's number into IANAipRouteProtocol.
func (r route) protocol() any {
	const other, local, netmgmt, rip, ospf, bgp = 1, 2, 3, 8, 13, 14
	const protoBoot = 3 // what "ip route add" sets by default
	return cmp.Or(map[router.Source]int{
		router.SourceConnected: local, router.SourceStatic: netmgmt, protoBoot: netmgmt,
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

package snmp

import (
	"math"
	"slices"
	"time"

	"github.com/gosnmp/gosnmp"

	"routelab/lab/internal/backend"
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

// interfaceObjects is ifTable and ifXTable of RFC 2863. A veth does not count
// multicast apart, so the columns for unicast count every packet.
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

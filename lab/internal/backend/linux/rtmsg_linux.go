package linux

import (
	"net/netip"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend"
	"routelab/router"
)

// A route as the kernel writes it, in the formats of rtnetlink(7). table_linux.go asks for them.

// appendRoute parses a struct rtmsg and its attributes.
func (r *tableReader) appendRoute(entries []backend.Entry, msg []byte) []backend.Entry {
	bits, table, protocol, kind, flags := msg[1], msg[4], msg[5], msg[7], native.Uint32(msg[8:])
	if table != unix.RT_TABLE_MAIN || flags&unix.RTM_F_CLONED != 0 {
		return entries
	}
	entry := backend.Entry{Source: router.Source(protocol)}
	dst := netip.IPv4Unspecified()
	if msg[0] == unix.AF_INET6 {
		dst = netip.IPv6Unspecified()
	}
	var link uint32
	var via []byte
	r.hops, r.key = r.hops[:0], r.key[:0]
	for attrs := msg[unix.SizeofRtMsg:]; len(attrs) >= unix.SizeofRtAttr; {
		length := int(native.Uint16(attrs))
		switch value := attrs[unix.SizeofRtAttr:length]; native.Uint16(attrs[2:]) {
		case unix.RTA_DST:
			dst, _ = netip.AddrFromSlice(value)
		case unix.RTA_PRIORITY:
			entry.Metric = native.Uint32(value)
		case unix.RTA_OIF:
			link = native.Uint32(value)
		case unix.RTA_GATEWAY:
			via = value
		case unix.RTA_MULTIPATH:
			r.addMultipath(value)
		}
		attrs = skip(attrs, length)
	}
	entry.Prefix = netip.PrefixFrom(dst, int(bits))
	if entry.Source == router.SourceConnected && dst.Is6() && (dst.IsLinkLocalUnicast() || bits == 128) {
		return entries // IPv6 lists here what IPv4 keeps in the local table
	}
	if kind != unix.RTN_UNICAST { // blackhole, unreachable or prohibit
		return append(entries, entry)
	}
	if link != 0 {
		r.addHop(link, via, uint8(flags))
	}
	if len(r.hops) == 0 {
		return entries
	}
	if entry.NextHops = r.shared[string(r.key)]; entry.NextHops == nil {
		entry.NextHops = append(make([]router.NextHop, 0, len(r.hops)), r.hops...)
		r.shared[string(r.key)] = entry.NextHops
	}
	return append(entries, entry)
}

// addMultipath parses a list of struct rtnexthop, each with its attributes.
func (r *tableReader) addMultipath(list []byte) {
	for len(list) >= unix.SizeofRtNexthop {
		length := int(native.Uint16(list))
		var via []byte
		for attrs := list[unix.SizeofRtNexthop:length]; len(attrs) >= unix.SizeofRtAttr; {
			size := int(native.Uint16(attrs))
			if native.Uint16(attrs[2:]) == unix.RTA_GATEWAY {
				via = attrs[unix.SizeofRtAttr:size]
			}
			attrs = skip(attrs, size)
		}
		r.addHop(native.Uint32(list[4:]), via, list[2])
		list = skip(list, length)
	}
}

func (r *tableReader) addHop(link uint32, via []byte, flags uint8) {
	if flags&(unix.RTNH_F_DEAD|unix.RTNH_F_LINKDOWN) != 0 {
		return
	}
	addr, _ := netip.AddrFromSlice(via) // invalid on a connected route
	r.hops = append(r.hops, router.NextHop{Link: int(link), Via: addr})
	r.key = append(append(native.AppendUint32(r.key, link), byte(len(via))), via...)
}

// skip passes over an item of some length and its padding.
func skip(data []byte, length int) []byte { return data[min((length+3)&^3, len(data)):] }

package capture

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"

	"github.com/google/gopacket/layers"

	"routelab/lab/internal/plan"
	"routelab/router"
)

const ripngPort = 521

// groupName6 names a multicast group of link scope, or returns "".
func groupName6(addr netip.Addr) string {
	b := addr.As16()
	switch {
	case !addr.Is6() || !addr.IsLinkLocalMulticast():
		return ""
	case b[11] == 1 && b[12] == 0xff:
		return "solicited-node"
	case [13]byte(b[2:]) != [13]byte{}:
		return ""
	}
	return map[byte]string{1: "all", 2: "all-routers", 5: "all-ospf", 6: "all-dr", 9: "all-rip", 0x16: "all-mld"}[b[15]]
}

// ipv6 describes a packet. The line's ends stand only if the header cannot be read.
func (l Line) ipv6(data []byte, p *plan.Plan) Line {
	l.Type = "IPv6"
	var ip layers.IPv6
	if !decode(&ip, data) {
		return l.malformed(data)
	}
	l.Sender, l.Receiver = ipName(ip.SrcIP, p), ipName(ip.DstIP, p)
	next := ip.NextHeader
	if ip.HopByHop != nil {
		next = ip.HopByHop.NextHeader
	}
	switch body := ip.Payload; {
	case next == layers.IPProtocolOSPF:
		return l.routing("OSPFv3", router.WireOSPF6, body, p)
	case next == layers.IPProtocolICMPv6:
		return l.icmp6(body, ip.HopLimit, p)
	case next == layers.IPProtocolUDP:
		return l.udp(body, ip.HopLimit, p)
	case next == layers.IPProtocolTCP:
		return l.tcp(body)
	case next == layers.IPProtocolIPv6Fragment && len(body) > 8:
		first := int(binary.BigEndian.Uint16(body[2:]) &^ 7)
		l.Type, l.Summary = "IPv6 Fragment", fmt.Sprintf("bytes %d to %d of packet %d", first, first+len(body)-9, binary.BigEndian.Uint32(body[4:]))
	default:
		l.Summary = fmt.Sprintf("protocol %d, %d bytes, ttl %d", next, len(body), ip.HopLimit)
	}
	return l
}

// tunnelled describes the IPv6 packet inside an IPv4 one, whose ends the line has.
func (l Line) tunnelled(data []byte, p *plan.Plan) Line {
	inner := l.ipv6(data, p)
	inner.Summary += fmt.Sprintf(" (inside IPv4 from %s to %s)", l.Sender, l.Receiver)
	return inner
}

// icmp6 describes ICMPv6, which does the work of ARP and IGMP too.
func (l Line) icmp6(data []byte, hops uint8, p *plan.Plan) Line {
	const targetAt, optionsAt, withMAC = 8, 24, 32
	switch {
	case len(data) >= optionsAt && data[0] == layers.ICMPv6TypeNeighborSolicitation:
		target := data[targetAt:optionsAt]
		l.Type, l.Summary = "ND Solicitation", fmt.Sprintf("who has %v (%s)?", net.IP(target), ipName(target, p))
	case len(data) >= optionsAt && data[0] == layers.ICMPv6TypeNeighborAdvertisement:
		l.Type, l.Summary = "ND Advertisement", fmt.Sprintf("%v is still here", net.IP(data[targetAt:optionsAt]))
		if len(data) >= withMAC {
			l.Summary = fmt.Sprintf("%v is at %v", net.IP(data[targetAt:optionsAt]), net.HardwareAddr(data[optionsAt+2:withMAC]))
		}
	case len(data) >= targetAt && data[0] == layers.ICMPv6TypeMLDv2MulticastListenerReportMessageV2:
		l.Type, l.Summary = "MLD Report", fmt.Sprintf("multicast groups: %d", binary.BigEndian.Uint16(data[6:]))
	default:
		return l.icmpMessage(true, data, hops, func(packet []byte) string {
			if len(packet) < 40 {
				return ""
			}
			return fmt.Sprintf(" for a packet from %s to %s", ipName(packet[8:24], p), ipName(packet[24:40], p))
		})
	}
	return l
}

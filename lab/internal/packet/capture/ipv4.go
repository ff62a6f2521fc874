package capture

import (
	"fmt"
	"net"

	"github.com/google/gopacket/layers"

	"routelab/lab/internal/plan"
	"routelab/router"
)

func describeARP(ethernet *layers.Ethernet, p *plan.Plan) Line {
	line := between(ethernet, p, "ARP")
	var arp layers.ARP
	if !decode(&arp, ethernet.Payload) || arp.ProtAddressSize != 4 {
		return line.malformed(ethernet.Payload)
	}
	switch arp.Operation {
	case layers.ARPRequest:
		line.Type = "ARP Request"
		line.Summary = fmt.Sprintf("who has %v (%s)?", net.IP(arp.DstProtAddress), ipName(arp.DstProtAddress, p))
	case layers.ARPReply:
		line.Type = "ARP Reply"
		line.Summary = fmt.Sprintf("%v is at %v", net.IP(arp.SourceProtAddress), net.HardwareAddr(arp.SourceHwAddress))
	default:
		line.Summary = fmt.Sprintf("operation %d", arp.Operation)
	}
	return line
}

func describeIPv4(ethernet *layers.Ethernet, p *plan.Plan) Line {
	var ip layers.IPv4
	if !decode(&ip, ethernet.Payload) {
		return between(ethernet, p, "IPv4").malformed(ethernet.Payload)
	}
	line := Line{Sender: ipName(ip.SrcIP, p), Receiver: ipName(ip.DstIP, p)}
	switch {
	case ip.FragOffset != 0 || ip.Flags&layers.IPv4MoreFragments != 0:
		line.Type = "IPv4 Fragment"
		line.Summary = fmt.Sprintf("bytes %d to %d of packet %d", int(ip.FragOffset)*8, int(ip.FragOffset)*8+len(ip.Payload)-1, ip.Id)
	case ip.Protocol == layers.IPProtocolOSPF:
		return line.routing("OSPF", router.WireOSPF, ip.Payload, p)
	case ip.Protocol == layers.IPProtocolICMPv4:
		return line.icmp(&ip, p)
	case ip.Protocol == layers.IPProtocolUDP:
		return line.udp(ip.Payload, ip.TTL, p)
	case ip.Protocol == layers.IPProtocolTCP:
		return line.tcp(ip.Payload)
	case ip.Protocol == layers.IPProtocolIPv6:
		return line.tunnelled(ip.Payload, p)
	default:
		line.Type, line.Summary = "IPv4", fmt.Sprintf("protocol %d, %d bytes, ttl %d", ip.Protocol, len(ip.Payload), ip.TTL)
	}
	return line
}

// Package capture puts Ethernet frames into words, with the names of nodes in
// place of addresses, and writes them to pcap files.
package capture

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// Line is a frame in words.
type Line struct {
	// Sender and Receiver are the packet's ends, which need not be those of the link.
	Sender   string `json:"sender"`
	Receiver string `json:"receiver"`
	// Type names the kind of message, such as "OSPF Hello" or "ARP Request".
	Type    string   `json:"type"`
	Summary string   `json:"summary"`
	Details []string `json:"details,omitempty"`

	// segment is set if the frame holds one.
	segment *layers.TCP
}

const ripPort = 520

var groups = map[netip.Addr]string{
	netip.MustParseAddr("224.0.0.5"):       "all-ospf",
	netip.MustParseAddr("224.0.0.6"):       "all-dr",
	netip.MustParseAddr("224.0.0.9"):       "all-rip",
	netip.MustParseAddr("255.255.255.255"): "all",
}

// Describe puts any frame into words, even a malformed one.
func Describe(frame []byte, p *plan.Plan) Line {
	var ethernet layers.Ethernet
	if !decode(&ethernet, frame) {
		return Line{Sender: "?", Receiver: "?", Type: "Ethernet"}.malformed(frame)
	}
	switch ethernet.EthernetType {
	case layers.EthernetTypeARP:
		return describeARP(&ethernet, p)
	case layers.EthernetTypeLinkLayerDiscovery:
		return describeLLDP(&ethernet, frame, p)
	case layers.EthernetTypeIPv4:
		return describeIPv4(&ethernet, p)
	case layers.EthernetTypeIPv6:
		return between(&ethernet, p, "IPv6").ipv6(ethernet.Payload, p)
	}
	line := between(&ethernet, p, "Ethernet")
	line.Summary = fmt.Sprintf("type 0x%04x, %d bytes", uint16(ethernet.EthernetType), len(frame))
	return line
}

type layer interface {
	DecodeFromBytes([]byte, gopacket.DecodeFeedback) error
}

// decode parses one header. gopacket's decoders may panic on a short one.
func decode(l layer, data []byte) (ok bool) {
	defer func() { _ = recover() }()
	return l.DecodeFromBytes(data[:len(data):len(data)], gopacket.NilDecodeFeedback) == nil
}

func (l Line) malformed(data []byte) Line {
	l.Summary = fmt.Sprintf("malformed, %d bytes", len(data))
	return l
}

// between starts a line whose ends are known only by their MAC addresses.
func between(ethernet *layers.Ethernet, p *plan.Plan, kind string) Line {
	return Line{Sender: macName(ethernet.SrcMAC, p), Receiver: macName(ethernet.DstMAC, p), Type: kind}
}

func macName(mac net.HardwareAddr, p *plan.Plan) string {
	if [6]byte(mac) == [6]byte(layers.EthernetBroadcast) {
		return "all"
	}
	for _, link := range p.Links {
		for _, port := range link.Ports {
			if port.MAC == [6]byte(mac) {
				return p.Nodes[port.Node].Name
			}
		}
	}
	return mac.String()
}

func ipName(ip []byte, p *plan.Plan) string {
	addr, _ := netip.AddrFromSlice(ip)
	if name := cmp.Or(groups[addr], groupName6(addr)); name != "" {
		return name
	}
	if name, ok := p.ManagementName(addr); ok {
		return name
	}
	return p.AddrName(addr)
}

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

func (l Line) routing(protocol string, wire router.Wire, data []byte, p *plan.Plan) Line {
	d, err := router.Describe(wire, data, p)
	if err != nil {
		d = router.Description{Type: protocol, Summary: "not understood: " + err.Error()}
	}
	l.Type, l.Summary, l.Details = d.Type, d.Summary, d.Details
	return l
}

func (l Line) udp(data []byte, ttl uint8, p *plan.Plan) Line {
	l.Type = "UDP"
	var udp layers.UDP
	if !decode(&udp, data) {
		return l.malformed(data)
	}
	if isSNMP(&udp) {
		return l.snmp(udp.Payload)
	}
	if udp.SrcPort == ripngPort || udp.DstPort == ripngPort {
		return l.routing("RIPng", router.WireRIP6, udp.Payload, p)
	}
	if udp.SrcPort == ripPort || udp.DstPort == ripPort {
		return l.routing("RIP", router.WireRIP, udp.Payload, p)
	}
	l.Summary = fmt.Sprintf("port %d to %d, %d bytes, ttl %d", udp.SrcPort, udp.DstPort, len(udp.Payload), ttl)
	return l
}

func (l Line) tcp(data []byte) Line {
	l.Type = "TCP"
	var tcp layers.TCP
	if !decode(&tcp, data) {
		return l.malformed(data)
	}
	l.segment = &tcp
	parts := []string{fmt.Sprintf("port %d to %d", tcp.SrcPort, tcp.DstPort)}
	for _, flag := range []struct {
		set  bool
		text string
	}{
		{tcp.SYN, "SYN"}, {tcp.FIN, "FIN"}, {tcp.RST, "RST"},
		{true, fmt.Sprintf("seq %d", tcp.Seq)}, {tcp.ACK, fmt.Sprintf("ack %d", tcp.Ack)},
	} {
		if flag.set {
			parts = append(parts, flag.text)
		}
	}
	l.Summary = fmt.Sprintf("%s, %d bytes", strings.Join(parts, ", "), len(tcp.Payload))
	return l
}

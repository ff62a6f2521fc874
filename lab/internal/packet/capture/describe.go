// Package capture puts Ethernet frames into words, with the names of nodes in
// place of addresses, and writes them to pcap files.
//
// describe.go starts at the Ethernet header, and ipv4.go, ipv6.go, icmp.go and
// transport.go go on from there. A routing protocol's own decoder has the last
// word. streams.go joins up the messages that TCP has spread over several frames.
// frame.go goes the other way, and gives a simulated packet its headers.
package capture

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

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

func (l Line) routing(protocol string, wire router.Wire, data []byte, p *plan.Plan) Line {
	d, err := router.Describe(wire, data, p)
	return l.saying(protocol, d, err)
}

// saying gives the line what a protocol's own decoder made of its message.
func (l Line) saying(protocol string, d router.Description, err error) Line {
	if err != nil {
		d = router.Description{Type: protocol, Summary: "not understood: " + err.Error()}
	}
	l.Type, l.Summary, l.Details = d.Type, d.Summary, d.Details
	return l
}

func describeLLDP(ethernet *layers.Ethernet, frame []byte, p *plan.Plan) Line {
	line := between(ethernet, p, "LLDP")
	line.Receiver = "all-lldp"
	return line.routing("LLDP", router.WireLLDP, frame, p)
}

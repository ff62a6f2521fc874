package capture

import (
	"net"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

func TestDescribeIPv6(t *testing.T) {
	p := planOf("{ip: dual, links: [u v]}")
	u, v := p.Links[0].Ports[0], p.Links[0].Ports[1]
	ip := func(next layers.IPProtocol) *layers.IPv6 {
		return &layers.IPv6{Version: 6, HopLimit: 9, NextHeader: next, SrcIP: u.LinkLocal.AsSlice(), DstIP: p.Nodes[1].Addr6.AsSlice()}
	}
	outer := &layers.IPv4{Version: 4, Protocol: layers.IPProtocolIPv6, SrcIP: net.IP{192, 0, 2, 1}, DstIP: p.Nodes[1].Addr.AsSlice()}
	type stack = []gopacket.SerializableLayer
	for _, c := range []struct {
		packet stack
		want   string
	}{
		{stack{ip(17), &layers.UDP{SrcPort: 5, DstPort: 6}}, "UDP: port 5 to 6, 0 bytes, ttl 9"},
		{stack{ip(44), gopacket.Payload{17, 0, 0, 17, 0, 0, 0, 7, 1, 2}}, "IPv6 Fragment: bytes 16 to 17 of packet 7"},
		{stack{ip(58), gopacket.Payload{135, 7: 0}, gopacket.Payload(v.LinkLocal.AsSlice())}, "ND Solicitation: who has fe80::aff:fe01:2 (v)?"},
		{
			stack{ip(58), gopacket.Payload{136, 7: 0}, gopacket.Payload(u.LinkLocal.AsSlice()), gopacket.Payload{2, 1}, gopacket.Payload(u.MAC[:])},
			"ND Advertisement: fe80::aff:fe01:1 is at 02:00:0a:01:00:01",
		},
		{
			stack{ip(58), gopacket.Payload{2, 6: 5, 0}, ip(17)},
			"ICMPv6 Packet Too Big: packet too big (type 2, code 0), MTU 1280, for a packet from u to v",
		},
		{stack{outer, ip(58), gopacket.Payload{128, 5: 1, 0, 2}}, "ICMPv6 Echo Request: id 1, seq 2, ttl 9 (inside IPv4 from 192.0.2.1 to v)"},
	} {
		buf := gopacket.NewSerializeBuffer()
		ethernet := &layers.Ethernet{SrcMAC: u.MAC[:], DstMAC: v.MAC[:], EthernetType: layers.EthernetTypeIPv6}
		if c.packet[0] == outer {
			ethernet.EthernetType = layers.EthernetTypeIPv4
		}
		if err := gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true}, append(stack{ethernet}, c.packet...)...); err != nil {
			t.Fatal(err)
		}
		frame := buf.Bytes()
		if line := Describe(frame, p); line.Sender != "u" || line.Receiver != "v" || line.Type+": "+line.Summary != c.want {
			t.Errorf("got %+v, want %s", line, c.want)
		}
		for size := range frame {
			if line := Describe(frame[:size], p); line.Type == "" || line.Summary == "" {
				t.Errorf("%s, cut to %d bytes: got %+v", c.want, size, line)
			}
		}
	}
}

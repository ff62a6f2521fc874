package capture

import (
	"encoding/binary"
	"fmt"

	"github.com/google/gopacket/layers"

	"routelab/lab/internal/packet/icmp"
	"routelab/lab/internal/plan"
)

func (l Line) icmp(ip *layers.IPv4, p *plan.Plan) Line {
	return l.icmpMessage(false, ip.Payload, ip.TTL, func(packet []byte) string { return quoted(packet, p) })
}

// icmpMessage describes a message of either family. about says which packet an error quotes.
func (l Line) icmpMessage(v6 bool, data []byte, ttl uint8, about func(packet []byte) string) Line {
	const headerLen = 8
	if l.Type = "ICMP"; v6 {
		l.Type = "ICMPv6"
	}
	if len(data) < headerLen {
		return l.malformed(data)
	}
	message := icmp.Message{V6: v6, Type: data[0], Code: data[1]}
	l.Summary = message.String()
	echo := fmt.Sprintf("id %d, seq %d, ttl %d", binary.BigEndian.Uint16(data[4:]), binary.BigEndian.Uint16(data[6:]), ttl)
	switch kind := message.Kind(); {
	case kind == icmp.EchoRequest:
		l.Type, l.Summary = l.Type+" Echo Request", echo
	case kind == icmp.EchoReply:
		l.Type, l.Summary = l.Type+" Echo Reply", echo
	case message.Type == message.Sibling(icmp.TimeExceeded).Type:
		l.Type += " Time Exceeded"
	case message.Type == message.Sibling(icmp.NetUnreachable).Type:
		l.Type += " Unreachable"
	case kind == icmp.TooBig:
		l.Type += " Packet Too Big"
	}
	if message.Kind() == icmp.TooBig {
		l.Summary += fmt.Sprintf(", MTU %d,", binary.BigEndian.Uint32(data[4:]))
	}
	if message.IsError() {
		l.Summary += about(data[headerLen:])
	}
	return l
}

// quoted says which packet an ICMP error is about.
func quoted(data []byte, p *plan.Plan) string {
	var ip layers.IPv4
	if !decode(&ip, data) {
		return ""
	}
	return fmt.Sprintf(" for a packet from %s to %s", ipName(ip.SrcIP, p), ipName(ip.DstIP, p))
}

package capture

import (
	"fmt"

	"github.com/gopacket/gopacket/layers"

	"routelab/lab/internal/plan"
)

// unreachableCodes are the meanings of the codes of ICMP type 3 (RFC 792, RFC 1812).
var unreachableCodes = map[uint8]string{
	0: "net unreachable", 1: "host unreachable", 2: "protocol unreachable",
	3: "port unreachable", 4: "fragmentation needed", 13: "prohibited",
}

func (l Line) icmp(ip *layers.IPv4, p *plan.Plan) Line {
	l.Type = "ICMP"
	var icmp layers.ICMPv4
	if !decode(&icmp, ip.Payload) {
		return l.malformed(ip.Payload)
	}
	kind, code := icmp.TypeCode.Type(), icmp.TypeCode.Code()
	l.Summary = fmt.Sprintf("type %d, code %d", kind, code)
	echo := fmt.Sprintf("id %d, seq %d, ttl %d", icmp.Id, icmp.Seq, ip.TTL)
	switch kind {
	case layers.ICMPv4TypeEchoRequest:
		l.Type, l.Summary = "ICMP Echo Request", echo
	case layers.ICMPv4TypeEchoReply:
		l.Type, l.Summary = "ICMP Echo Reply", echo
	case layers.ICMPv4TypeTimeExceeded:
		l.Type, l.Summary = "ICMP Time Exceeded", "ttl ran out"
		if code != layers.ICMPv4CodeTTLExceeded {
			l.Summary = "fragments went missing"
		}
		l.Summary += quoted(icmp.Payload, p)
	case layers.ICMPv4TypeDestinationUnreachable:
		l.Type = "ICMP Unreachable"
		if meaning, ok := unreachableCodes[code]; ok {
			l.Summary = meaning
		}
		l.Summary += quoted(icmp.Payload, p)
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

package capture

import (
	"fmt"
	"strings"

	"github.com/google/gopacket/layers"

	"routelab/lab/internal/plan"
	"routelab/router"
)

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

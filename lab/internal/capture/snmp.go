package capture

import (
	"github.com/gopacket/gopacket/layers"

	"routelab/lab/internal/snmp"
)

func isSNMP(udp *layers.UDP) bool {
	return udp.SrcPort == snmp.Port || udp.DstPort == snmp.Port || udp.DstPort == snmp.TrapPort
}

func (l Line) snmp(data []byte) Line {
	d, err := snmp.Describe(data)
	if err != nil {
		d.Type, d.Summary = "SNMP", "not understood: "+err.Error()
	}
	l.Type, l.Summary, l.Details = d.Type, d.Summary, d.Details
	return l
}

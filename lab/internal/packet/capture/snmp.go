package capture

import (
	"github.com/google/gopacket/layers"

	"routelab/lab/internal/mgmt/snmp"
	"routelab/router"
)

func isSNMP(udp *layers.UDP) bool {
	return udp.SrcPort == snmp.Port || udp.DstPort == snmp.Port || udp.DstPort == snmp.TrapPort
}

func (l Line) snmp(data []byte) Line {
	d, err := snmp.Describe(data)
	return l.saying("SNMP", router.Description{Type: d.Type, Summary: d.Summary, Details: d.Details}, err)
}

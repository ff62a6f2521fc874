package capture

import (
	"github.com/gopacket/gopacket/layers"

	"routelab/lab/internal/plan"
	"routelab/router"
)

func describeLLDP(ethernet *layers.Ethernet, frame []byte, p *plan.Plan) Line {
	line := between(ethernet, p, "LLDP")
	line.Receiver = "all-lldp"
	return line.routing("LLDP", router.WireLLDP, frame, p)
}

// portsBeside returns all the ends of a port's link, be it routed or for management.
func portsBeside(p *plan.Plan, port *plan.Port) []*plan.Port {
	if port.Link != plan.ManagementLink {
		return p.Links[port.Link].Ports
	}
	ends := p.ManagementLinkOf(port.Node)
	return ends[:]
}

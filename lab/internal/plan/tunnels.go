package plan

import (
	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// Tunnel reports whether a port is the end of a tunnel.
func (p *Plan) Tunnel(port *Port) bool {
	return port.Link != ManagementLink && p.Topology.Links[port.Link].Tunnel
}

// Far returns the other end of a tunnel, or of any link that has two.
func (p *Plan) Far(port *Port) *Port { return p.Links[port.Link].Ports[1-port.End] }

// CheckShape reports figures that a port's link cannot have, for what it carries.
func (p *Plan) CheckShape(port *Port, shape topology.Shape) error {
	if port.IP.Has(router.IPv6) && shape.Largest() < topology.MinMTU6 {
		return exit.Errorf(exit.BadInput, "an mtu of %d is too small for IPv6, which %s speaks on this link; use %d or more",
			shape.MTU, p.Nodes[port.Node].Name, topology.MinMTU6)
	}
	if !p.Tunnel(port) {
		return nil
	}
	if err := shape.CheckTunnel(); err != nil {
		return &exit.Error{Status: exit.BadInput, Err: err}
	}
	return nil
}

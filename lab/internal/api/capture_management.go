package api

import (
	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// managementPort is Port where one of the nodes is the station.
func (c Capture) managementPort(p *plan.Plan) (*plan.Port, error) {
	end, name := plan.StationEnd, c.Nodes[1]
	if !p.Topology.IsStation(c.Nodes[0]) {
		end, name = plan.AgentEnd, c.Nodes[0]
	}
	if c.Index < 0 || c.Index > 1 {
		return nil, exit.Errorf(exit.BadInput, "--index %d is out of range: %s has one link to each router", c.Index, topology.Station)
	}
	if name == "" {
		return plan.AllStationPorts(), nil
	}
	node, err := engine.Lookup(p.Topology, name)
	if err != nil {
		return nil, err
	}
	for _, link := range p.ManagementLinks() {
		if link[end].Node == node {
			return link[end], nil
		}
	}
	return nil, exit.Errorf(exit.BadInput, "%s is a host, and only routers are on the management network", p.Nodes[node].Name)
}

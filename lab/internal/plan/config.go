package plan

import (
	"routelab/lab/internal/topology"
	"routelab/router"
)

// RouterConfig returns what a router is told of its own interfaces and its
// protocol. It lacks the static routes, which package configure adds.
func (p *Plan) RouterConfig(node int, c Conditions) router.Config {
	n := &p.Nodes[node]
	ospf, rip := timers(p.routers, p.peerTimers, p.Topology.Timers, p.Topology.Nodes[node].Timers)
	config := router.Config{
		Name:       n.Name,
		ID:         n.ID,
		IP:         n.IP,
		BGP:        p.bgpConfig(node, c),
		Interfaces: []router.InterfaceConfig{{Name: "lo", Passive: true, Area: uint32(p.Areas(node)[0])}},
	}
	for _, port := range n.Ports {
		config.Interfaces = append(config.Interfaces, router.InterfaceConfig{
			Name:     port.Name,
			Cost:     uint32(c.Of(port).Cost),
			Passive:  p.otherRouter(port) == nil || p.Border(port),
			LAN:      p.Topology.Links[port.Link].LAN(),
			Priority: p.Priority(node),
			Area:     uint32(p.AreaOf(port)),
			Timers:   p.suitedTimers(port, c.Of(port).Shape),
			Auth:     p.AuthOf(port),
		})
		if port.IP != n.IP {
			config.Interfaces[len(config.Interfaces)-1].IP = port.IP
		}
	}
	if p.Topology.Costs == topology.CostsLoad {
		config.Load = new(router.LoadConfig(p.Topology.Load))
	}
	switch n.routing {
	case topology.OSPF:
		config.OSPF = &ospf
		p.addAreas(&config, node)
		for _, view := range p.views {
			view.addExternals(&config, node)
		}
	case topology.RIP, topology.DV:
		rip.Textbook = n.routing == topology.DV
		rip.Infinity = uint32(p.InfinityOf(node))
		rip.Horizon = router.Horizon(p.Topology.DV.Horizon)
		config.RIP = new(p.suitedRIP(paced(p.atPeersPace(rip), p.Topology.DV.Pace), node, c))
	}
	return config
}

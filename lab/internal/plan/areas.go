package plan

import (
	"cmp"
	"net/netip"
	"slices"

	"routelab/lab/internal/topology"
	"routelab/router"
)

// AreaOf returns the OSPF area of a port.
func (p *Plan) AreaOf(port *Port) topology.AreaID {
	area := p.Topology.Links[port.Link].Ends[port.End].Area
	if area == topology.Backbone && p.Border(port) {
		return p.Nodes[port.Node].home // or it would make a backbone of its own
	}
	return area
}

func (p *Plan) chooseHomeAreas() {
	for i := range p.Nodes {
		var areas []topology.AreaID
		for _, port := range p.Nodes[i].Ports {
			if !p.Border(port) {
				areas = append(areas, p.AreaOf(port))
			}
		}
		if len(areas) > 0 {
			p.Nodes[i].home = slices.Min(areas)
		}
	}
}

// Areas returns the areas that a router is in, in rising order. Its loopback is in the first.
func (p *Plan) Areas(node int) []topology.AreaID {
	var areas []topology.AreaID
	for _, port := range p.Nodes[node].Ports {
		if at, found := slices.BinarySearch(areas, p.AreaOf(port)); !found {
			areas = slices.Insert(areas, at, p.AreaOf(port))
		}
	}
	if areas == nil {
		return []topology.AreaID{topology.Backbone}
	}
	return areas
}

// AuthOf returns the authentication on a router's port.
func (p *Plan) AuthOf(port *Port) router.Auth {
	t := p.Topology
	auth := cmp.Or(t.Nodes[port.Node].Auth, t.Links[port.Link].Auth, t.Auth)
	if auth.Type == "none" {
		return router.Auth{}
	}
	return router.Auth{Type: router.AuthType(auth.Type), KeyID: uint8(auth.ID), Key: auth.Key}
}

// Priority returns a router's rank in the elections of its LANs.
func (p *Plan) Priority(node int) uint8 {
	if priority := p.Topology.Nodes[node].Priority; priority != nil {
		return uint8(*priority)
	}
	return 1
}

// Exit returns the router's port and the host's by which an external route
// leaves. Both are nil if it names no host, or none that shares a link with the router.
func (p *Plan) Exit(node int, e topology.External) (own, gateway *Port) {
	if e.Via == "" {
		return nil, nil
	}
	if host, ok := p.Topology.Find(e.Via); ok && p.Nodes[host].Host {
		for _, port := range p.Nodes[node].Ports {
			if end := p.Topology.Links[port.Link].EndOf(host); end >= 0 {
				return port, p.Links[port.Link].Ports[end]
			}
		}
	}
	return nil, nil
}

// addAreas tells a router the settings of the areas that it is in.
func (p *Plan) addAreas(config *router.Config, node int) {
	for _, id := range p.Areas(node) {
		if area := p.Topology.Area(id); area.Stub || len(area.Ranges) > 0 {
			var ranges []netip.Prefix
			for _, view := range p.views {
				if p.Nodes[node].IP.Has(view.IP) {
					ranges = append(ranges, view.Topology.Area(id).Ranges...)
				}
			}
			config.OSPF.Areas = append(config.OSPF.Areas, router.AreaConfig{
				ID: uint32(id), Stub: area.Stub, DefaultCost: topology.StubDefaultCost, Ranges: ranges,
			})
		}
	}
}

// addExternals gives a router a static route for each of its external routes, and has OSPF announce it.
func (p *Plan) addExternals(config *router.Config, node int) {
	for _, e := range p.Topology.Nodes[node].Externals {
		external := router.External{Prefix: e.Prefix, Type: uint8(e.Type), Cost: uint32(e.Cost)}
		static := router.StaticRoute{Prefix: e.Prefix, Cost: external.Cost, Discard: true}
		if own, gateway := p.Exit(node, e); own != nil {
			external.Via = gateway.Addr.Addr()
			static.Discard, static.NextHops = false, []router.StaticHop{{Interface: own.Name, Via: external.Via}}
		}
		config.OSPF.Externals = append(config.OSPF.Externals, external)
		config.Static = append(config.Static, static)
	}
}

package plan

import (
	"net/netip"

	"routelab/lab/internal/topology"
)

// New makes the plan for a topology.
func New(t *topology.Topology) (*Plan, error) {
	p := &Plan{
		Topology: t,
		Nodes:    make([]Node, len(t.Nodes)),
		Links:    make([]Link, len(t.Links)),
		owners:   map[netip.Addr]int{},
		subnets:  make(map[netip.Prefix]int, len(t.Links)),
	}
	for i, node := range t.Nodes {
		p.Nodes[i] = Node{Name: node.Name, Host: node.Host, routing: t.RoutingOf(i)}
		if !node.Host {
			p.routers++
		}
	}
	p.peerTimers = p.timersForPeers()
	p.addPorts()
	if err := p.chooseFamilies(); err != nil {
		return nil, err
	}
	p.addSystems()
	if err := p.assignAddresses(); err != nil {
		return nil, err
	}
	if err := p.checkDaemons(); err != nil {
		return nil, err
	}
	p.nameLinks()
	p.namePorts()
	p.chooseGateways()
	p.Infinity = p.chooseInfinity()
	p.Notes = p.NotesFor(p.Initial())
	if err := p.checkProtocols(); err != nil {
		return nil, err
	}
	p.formGroups()
	p.addViews()
	return p, nil
}

func (p *Plan) addPorts() {
	for l, link := range p.Topology.Links {
		for e, end := range link.Ends {
			port := &Port{Node: end.Node, Link: l, End: e, Index: FirstPortIndex + len(p.ports)}
			p.ports = append(p.ports, port)
			p.Links[l].Ports = append(p.Links[l].Ports, port)
			p.Nodes[end.Node].Ports = append(p.Nodes[end.Node].Ports, port)
		}
	}
}

// chooseGateways gives each host the first router on the first of its links that has one.
func (p *Plan) chooseGateways() {
	for i := range p.Nodes {
		node := &p.Nodes[i]
		for _, port := range node.Ports {
			if node.Host && node.Gateway == nil && port.IP.Has(p.IP) {
				node.Gateway = p.otherRouter(port)
			}
		}
	}
}

// otherRouter returns the first port of a router that shares port's link and a family, or nil.
func (p *Plan) otherRouter(port *Port) *Port {
	for _, other := range p.Links[port.Link].Ports {
		if other != port && !p.Nodes[other.Node].Host && other.IP.Has(p.IP&port.IP) {
			return other
		}
	}
	return nil
}

// PortAt returns the port with this interface index, or nil if there is none, as for lo.
func (p *Plan) PortAt(index int) *Port {
	if i := index - FirstPortIndex; i >= 0 && i < len(p.ports) {
		return p.ports[i]
	}
	return nil
}

// NodeOf returns the node that has this address, on lo or on any port.
func (p *Plan) NodeOf(addr netip.Addr) (int, bool) {
	node, ok := p.owners[addr.Unmap()]
	return node, ok
}

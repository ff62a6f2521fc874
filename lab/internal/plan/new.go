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
		p.Nodes[i] = Node{Name: node.Name, Host: node.Host, protocol: t.RoutingOf(i).Protocol()}
		if !node.Host {
			p.routers++
		}
	}
	p.daemonTimers = timersForDaemons(t, p.routers)
	for _, daemon := range t.Daemons() {
		p.leastRIPTimer = max(p.leastRIPTimer, daemon.LeastRIPTimer)
	}
	p.addPorts()
	if err := p.chooseFamilies(); err != nil {
		return nil, err
	}
	p.addSystems()
	if err := (addressing{p}).assignAddresses(); err != nil {
		return nil, err
	}
	if err := (validator{p}).checkDaemons(); err != nil {
		return nil, err
	}
	p.nameLinks()
	p.namePorts()
	p.chooseGateways()
	p.Infinity = metrics{p}.chooseInfinity()
	p.Notes = p.NotesFor(p.Initial())
	if err := (validator{p}).checkProtocols(); err != nil {
		return nil, err
	}
	validator{p}.formGroups()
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
				node.Gateway = p.OtherRouter(port)
			}
		}
	}
}

// OtherRouter returns the first port of a router that shares port's link and a family, or nil.
func (p *Plan) OtherRouter(port *Port) *Port {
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

// Assigned reports whether a prefix is a link's subnet or a router's loopback.
func (p *Plan) Assigned(prefix netip.Prefix) bool {
	_, link := p.subnets[prefix]
	node, owned := p.NodeOf(prefix.Addr())
	return link || owned && !p.Nodes[node].Host && prefix.IsSingleIP() && prefix.Addr() == p.Nodes[node].Addr
}

func (p *Plan) errorAt(line int, format string, args ...any) error {
	return p.Topology.ErrorAt(line, format, args...)
}

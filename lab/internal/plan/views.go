package plan

import (
	"cmp"
	"net/netip"
	"slices"

	"routelab/lab/internal/topology"
	"routelab/router"
)

// A view is the plan as one family sees it, so that what is written for one
// family serves both. It has every node, link and port at the same index, each
// with an Addr of that family. Those that lack the family are there too, and
// Within shows them as stopped or down for good.

// Views returns a view for each family that some node speaks, IPv4 first. A plan of IPv4 alone is its own view.
func (p *Plan) Views() []*Plan { return p.views }

// Within returns a copy of the conditions as a view's family meets them.
func (p *Plan) Within(c Conditions) Conditions {
	c = c.Clone()
	for i := range p.Nodes {
		if !p.Nodes[i].IP.Has(p.IP) {
			c.Nodes[i].Run = Stopped
		}
	}
	for _, port := range p.ports {
		if !port.IP.Has(p.IP) {
			c.Ends[port.Link][port.End].Carrier = Down
		}
	}
	return c
}

// addViews completes a plan that is numbered in IPv4.
func (p *Plan) addViews() {
	for i := range p.Nodes {
		p.Nodes[i].ID = p.Nodes[i].Addr
	}
	if p.IP == router.IPv4 {
		p.views = []*Plan{p}
		return
	}
	numbered := p.copyFor(router.IPv4)
	four, six := p.copyFor(router.IPv4), p.copyFor(router.IPv6)
	six.renumber(numbered)
	p.views = slices.DeleteFunc([]*Plan{four, six}, func(view *Plan) bool { return !p.IP.Has(view.IP) })
	p.owners, p.subnets, p.blocks = map[netip.Addr]int{}, map[netip.Prefix]int{}, map[netip.Prefix]topology.ASN{}
	p.ids = map[netip.Addr]int{}
	for _, view := range slices.Backward(p.views) {
		view.owners, view.subnets, view.blocks, view.ids, view.views = p.owners, p.subnets, p.blocks, p.ids, []*Plan{view}
		view.settle()
		p.adopt(view)
	}
}

// copyFor returns a copy that shares nothing which a view changes.
func (p *Plan) copyFor(family router.Family) *Plan {
	view := *p
	view.IP, view.Topology = family, new(*p.Topology)
	view.Topology.Nodes = slices.Clone(p.Topology.Nodes)
	view.ports = mapped(p.ports, func(port *Port) *Port { return new(*port) })
	own := func(port *Port) *Port { return view.PortAt(port.Index) }
	view.Nodes = mapped(p.Nodes, func(n Node) Node {
		n.Ports, n.Gateway = mapped(n.Ports, own), nil
		return n
	})
	view.Links = mapped(p.Links, func(l Link) Link {
		l.Ports = mapped(l.Ports, own)
		return l
	})
	view.Systems, view.systems = slices.Clone(p.Systems), map[topology.ASN]*System{}
	for i := range view.Systems {
		view.systems[view.Systems[i].Number] = &view.Systems[i]
	}
	return &view
}

// settle fits a view's hosts and external routes to the ports that have its family.
func (p *Plan) settle() {
	lacks := func(port *Port) bool { return port != nil && !port.IP.Has(p.IP) }
	for i := range p.Nodes {
		node, given := &p.Nodes[i], &p.Topology.Nodes[i]
		if first := slices.IndexFunc(node.Ports, func(port *Port) bool { return !lacks(port) }); node.Host {
			first = max(first, 0)
			node.Ports[0], node.Ports[first] = node.Ports[first], node.Ports[0]
			node.Addr = node.Ports[0].Addr.Addr()
		}
		given.Externals = slices.DeleteFunc(slices.Clone(given.Externals), func(e topology.External) bool {
			own, gateway := p.Exit(i, e)
			return !node.IP.Has(p.IP) || lacks(own) || lacks(gateway)
		})
	}
	p.chooseGateways()
}

// adopt gives the whole plan the addresses that exist in a view. IPv4 comes last, and so wins where there is room for one.
func (p *Plan) adopt(view *Plan) {
	ipv6 := view.IP == router.IPv6
	for i, from := range view.Nodes {
		node := &p.Nodes[i]
		if p.ids[node.ID] = i; !node.IP.Has(view.IP) {
			continue
		}
		if node.Addr, node.Gateway, p.owners[from.Addr] = from.Addr, nil, i; ipv6 {
			node.Addr6, view.Nodes[i].Addr6 = from.Addr, from.Addr
		}
		if from.Gateway != nil {
			node.Gateway = p.PortAt(from.Gateway.Index)
		}
	}
	for i, from := range view.ports {
		port, link := p.ports[i], &p.Links[from.Link]
		if !port.IP.Has(view.IP) {
			continue
		}
		port.Addr, port.Addr6, port.LinkLocal = from.Addr, cmp.Or(port.Addr6, from.Addr6), cmp.Or(port.LinkLocal, from.LinkLocal)
		link.Subnet, link.Subnet6 = from.Addr.Masked(), cmp.Or(link.Subnet6, from.Addr6.Masked())
		p.owners[from.Addr.Addr()], p.owners[view.Speaks(from)], p.subnets[link.Subnet] = port.Node, port.Node, port.Link
	}
	for i, from := range view.Systems {
		p.Systems[i].Prefix, p.blocks[from.Prefix] = from.Prefix, from.Number
	}
}

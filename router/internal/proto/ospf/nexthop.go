package ospf

import (
	"net/netip"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
	"routelab/router/internal/rib"
)

func (l *lsa) describesVertex() bool { return l.kind == wire.RouterLSA || l.kind == wire.NetworkLSA }

func (n *node) isLAN() bool { return n.lsa.kind == wire.NetworkLSA }

// firstHops returns the ways out of this router for paths that end with the
// given link (16.1.1). Beyond the first router they are simply inherited.
func (t *tree) firstHops(from vertex, link edge) rib.Hops {
	switch w := &t.nodes[from]; {
	case from == t.root:
		return t.hopOver(link)
	case w.isLAN():
		return t.hopsAcross(from, link.to)
	default:
		return w.hops
	}
}

// hopOver returns the hop over one of the router's own links. Toward a LAN it
// has no address yet: that depends on who is next.
func (t *tree) hopOver(link edge) rib.Hops {
	sets, far := &t.ospf.table.Hops, &t.nodes[link.to]
	for _, ifc := range t.ospf.interfaces {
		if ifc.port != link.from || ifc.area != t.area {
			continue
		}
		if far.isLAN() {
			return sets.Of(core.NextHop{Link: ifc.Index})
		}
		for _, n := range ifc.neighbors {
			if n.id == far.lsa.Router && n.state == full {
				return sets.Of(core.NextHop{Link: ifc.Index, Via: n.ip})
			}
		}
	}
	return rib.NoHops // the link has failed, and our LSA is yet to say so
}

// hopsAcross returns the hops to a router on a LAN. If we are on that LAN, the
// router's LSA gives its address there.
func (t *tree) hopsAcross(lan, router vertex) rib.Hops {
	sets := &t.ospf.table.Hops
	hops := rib.NoHops
	for _, hop := range sets.List(t.nodes[lan].hops) {
		if hop.Via.IsValid() {
			hops = sets.Union(hops, sets.Of(hop))
			continue
		}
		for _, back := range t.nodes[router].lsa.edges {
			if back.to != lan {
				continue
			}
			if via := t.ospf.addressOn(hop.Link, t.nodes[router].lsa.Router, back.from); via.IsValid() {
				hops = sets.Union(hops, sets.Of(core.NextHop{Link: hop.Link, Via: via}))
			}
		}
	}
	return hops
}

// addressOn returns the address of a router's port on one of our LANs. In OSPFv2
// the port is the address. In OSPFv3 a link-LSA gives it, once that has come.
func (o *Instance) addressOn(link int, router, port wire.ID) netip.Addr {
	ifc := o.interfaceAt(link)
	if !o.isV3() {
		if !core.HostIn(ifc.Addr, port.Addr()) {
			return netip.Addr{}
		}
		return port.Addr()
	}
	if l := ifc.linkLSAOf(router, port); l != nil && core.IsLinkLocal6(l.LinkLocal) {
		return l.LinkLocal
	}
	return netip.Addr{}
}

// hopsToPrefixes returns the hops toward the prefixes that a vertex announces.
func (t *tree) hopsToPrefixes(n *node) rib.Hops {
	if n.isLAN() {
		for _, hop := range t.ospf.table.Hops.List(n.hops) {
			if !hop.Via.IsValid() {
				return rib.Local
			}
		}
	}
	return n.hops
}

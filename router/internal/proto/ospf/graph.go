package ospf

import (
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// link turns the names in an LSA into numbers, so that Dijkstra's algorithm needs no maps.
func (p *Pool) link(l *lsa) {
	switch {
	case l.describesVertex():
		l.vertex = p.vertexOf(l.Key)
	case l.kind == wire.PrefixLSA:
		if kind := l.Refers.Type.Kind(); l.Refers.Router != l.Router || kind != wire.RouterLSA && kind != wire.NetworkLSA {
			return // a router speaks only for itself and its LANs
		}
		l.vertex = p.vertexOf(l.Refers)
	}
	if l.kind == wire.RouterLSA && p.format.Version == wire.V3 {
		if l.deadEnd = l.Options&wire.OptionRouter == 0; l.Options&wire.OptionIPv6 == 0 {
			return
		}
	}
	l.border, l.boundary = l.Flags&wire.FlagBorder != 0, l.Flags&wire.FlagBoundary != 0
	for _, link := range l.Links {
		p.addLink(l, link)
	}
	for _, id := range l.Attached {
		l.edges = append(l.edges, edge{to: p.vertices.Number(vertexKey{id: id})})
	}
	if l.Prefix.IsValid() && core.Routable(l.Prefix) {
		l.leaves = append(l.leaves, leaf{p.dests.Number(l.Prefix), l.Metric})
	}
}

func (p *Pool) addLink(l *lsa, link wire.Link) {
	to := vertexKey{id: link.ID}
	switch link.Type {
	case wire.Transit:
		to.lan, to.port = true, link.FarPort
		fallthrough
	case wire.PointToPoint, wire.Virtual:
		l.edges = append(l.edges, edge{to: p.vertices.Number(to), cost: uint32(link.Cost), from: link.Data})
	case wire.Stub:
		if !link.Unused && core.Routable(link.Prefix) {
			l.leaves = append(l.leaves, leaf{p.dests.Number(link.Prefix), uint32(link.Cost)})
		}
	}
}

// vertexOf returns the vertex that a router- or network-LSA describes.
func (p *Pool) vertexOf(key wire.Key) vertex {
	switch {
	case key.Type.Kind() == wire.RouterLSA:
		return p.vertices.Number(vertexKey{id: key.Router})
	case p.format.Version == wire.V3:
		return p.vertices.Number(vertexKey{lan: true, id: key.Router, port: key.ID})
	}
	return p.vertices.Number(vertexKey{lan: true, id: key.ID})
}

// join returns all that is known of a vertex, given one more LSA for it. An OSPFv3
// router may spread its links over several, and the lowest ID has its flags (RFC 5340, 4.8.1).
func join(known, more *lsa) *lsa {
	if known == nil || more.kind != wire.RouterLSA {
		return more
	}
	whole := *known
	if more.ID < known.ID {
		whole = *more
	}
	whole.edges = slices.Concat(known.edges, more.edges)
	return &whole
}

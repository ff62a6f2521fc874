package ospf

import (
	"bytes"
	"net/netip"

	"routelab/router/internal/core"
	"routelab/router/internal/ospf/wire"
)

// slot is the number of an LSA's key, and so its place in every database.
type slot int32

// vertex is the number of a router or a LAN in the graph.
type vertex int32

// vertexKey names a router by its ID, or a LAN by its designated router's address.
type vertexKey struct {
	lan bool
	id  wire.ID
}

// lsa is one version of an LSA, decoded. It never changes, so many routers can
// hold the same one. Its age is kept by each database.
type lsa struct {
	wire.LSA
	raw  []byte
	slot slot

	// vertex is the router or LAN that the LSA describes, and edges lead from it.
	vertex vertex
	edges  []edge
	// leaves are the prefixes that the LSA announces.
	leaves []leaf
	// border and boundary mark a router that leads to other areas, and out of OSPF.
	border, boundary bool
	// exit is the boundary router that a summary leads to, or 0.
	exit wire.ID
	// forward is where packets for an external prefix go, if not to its announcer.
	forward netip.Addr
}

type edge struct {
	to   vertex
	cost uint32
	// from is the address of the interface that the edge leaves a router by.
	from wire.ID
}

type leaf struct {
	dest core.Dest
	cost uint32
}

// Pool saves memory when one event loop runs many routers: an LSA that arrives
// at several of them, byte for byte the same, is decoded and stored once. No
// router can take from the pool an LSA that it has not itself received.
type Pool struct {
	dests    *core.Dests
	slots    core.Index[wire.Key, slot]
	vertices core.Index[vertexKey, vertex]
	latest   []*lsa

	// Scratch space, lent to one router at a time.
	packet []byte
	split  [][]byte
	tree   tree
	paths  []path
}

// NewPool returns an empty pool. It must be used from one goroutine.
func NewPool(dests *core.Dests) *Pool { return &Pool{dests: dests} }

// decode checks and decodes an LSA. It does not keep raw.
func (p *Pool) decode(raw []byte) (*lsa, error) {
	if s, ok := p.slots.Find(wire.ReadLSAHeader(raw).Key); ok && int(s) < len(p.latest) {
		if l := p.latest[s]; l != nil && bytes.Equal(l.raw[2:], raw[2:]) {
			return l, nil
		}
	}
	parsed, err := wire.ParseLSA(raw)
	if err != nil {
		return nil, err
	}
	l := &lsa{LSA: parsed, raw: bytes.Clone(raw), slot: p.slots.Number(parsed.Key)}
	p.link(l)
	p.latest = core.Grow(p.latest, p.slots.Len())
	p.latest[l.slot] = l
	return l, nil
}

// link turns the names in an LSA into numbers, so that Dijkstra's algorithm needs no maps.
func (p *Pool) link(l *lsa) {
	if l.Type == wire.RouterLSA || l.Type == wire.NetworkLSA {
		l.vertex = p.vertices.Number(vertexKey{lan: l.Type == wire.NetworkLSA, id: l.ID})
	}
	l.border, l.boundary = l.Flags&wire.FlagBorder != 0, l.Flags&wire.FlagBoundary != 0
	if l.Type == wire.ASBRSummaryLSA {
		l.exit = l.ID
	}
	if l.Forward != 0 {
		l.forward = l.Forward.Addr()
	}
	for _, link := range l.Links {
		switch {
		case link.Type == wire.PointToPoint, link.Type == wire.Transit, link.Type == wire.Virtual:
			to := p.vertices.Number(vertexKey{lan: link.Type == wire.Transit, id: link.ID})
			l.edges = append(l.edges, edge{to: to, cost: uint32(link.Cost), from: link.Data})
		case link.Type == wire.Stub && core.Routable(link.Prefix):
			l.leaves = append(l.leaves, leaf{p.dests.Number(link.Prefix), uint32(link.Cost)})
		}
	}
	for _, id := range l.Attached {
		l.edges = append(l.edges, edge{to: p.vertices.Number(vertexKey{id: id})})
	}
	if l.Prefix.IsValid() && core.Routable(l.Prefix) {
		l.leaves = append(l.leaves, leaf{p.dests.Number(l.Prefix), l.Metric})
	}
}

package ospf

import (
	"bytes"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// vertex is the number of a router or a LAN in the graph.
type vertex int32

// vertexKey names a router by its ID, or a LAN by its designated router's
// address, or in OSPFv3 by that router's ID and its number for the interface.
type vertexKey struct {
	lan      bool
	id, port wire.ID
}

// lsa is one version of an LSA, decoded. It never changes, so many routers can
// hold the same one. Its age is kept by each database.
type lsa struct {
	wire.LSA
	raw  []byte
	slot slot
	kind wire.LSAType

	// vertex is the router or LAN that the LSA describes or gives the prefixes
	// of, and edges lead from it.
	vertex vertex
	edges  []edge
	// leaves are the prefixes that the LSA announces.
	leaves []leaf
	// border and boundary mark a router that leads to other areas, and out of OSPF.
	border, boundary bool
	// deadEnd marks an OSPFv3 router that can be reached, but not passed through.
	deadEnd bool
}

type edge struct {
	to   vertex
	cost uint32
	// from is the port of the interface that the edge leaves a router by.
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
	format   wire.Format
	dests    *core.Dests
	slots    slotIndex
	vertices core.Index[vertexKey, vertex]
	latest   []*lsa

	// Scratch space, lent to one router at a time.
	packet []byte
	split  [][]byte
	tree   tree
	paths  []path
}

// decode checks and decodes an LSA that is bound for a database, or for none. It does not keep raw.
func (p *Pool) decode(raw []byte, db *database) (*lsa, error) {
	if place, ok := p.slots.Find(p.format.ReadLSAHeader(raw).Key); ok && int(place) < len(p.latest) {
		if l := p.latest[place]; l != nil && bytes.Equal(l.raw[2:], raw[2:]) {
			return l, nil
		}
	}
	parsed, err := p.format.ParseLSA(raw)
	if err != nil || db == nil {
		return nil, err
	}
	l := &lsa{LSA: parsed, raw: bytes.Clone(raw), slot: db.number(parsed.Key), kind: parsed.Type.Kind()}
	if !l.slot.onLink() {
		p.link(l)
		p.latest = core.Grow(p.latest, p.slots.Len())
		p.latest[l.slot.place()] = l
	}
	return l, nil
}

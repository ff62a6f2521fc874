package core

import "net/netip"

// Search is one run of Dijkstra's algorithm on an area's database, step by step.
type Search struct {
	// IPv6 marks what belongs to OSPFv3.
	IPv6 bool `json:"ipv6,omitempty"`

	Area  netip.Addr   `json:"area"`
	Steps []SearchStep `json:"steps"`
}

// Vertex is a router, known by its ID, or a LAN, known by the address of its
// designated router.
type Vertex struct {
	ID  netip.Addr `json:"id"`
	LAN bool       `json:"lan,omitempty"`
	// Port is set for a LAN in OSPFv3, where ID is the designated router's ID and
	// this is its number for the interface.
	Port uint32 `json:"port,omitempty"`
}

// Estimate is D(v): the least cost found so far to a vertex.
type Estimate struct {
	Vertex
	Cost uint32 `json:"cost"`
}

// SearchStep is the settling of one vertex.
type SearchStep struct {
	Settled  Estimate  `json:"settled"`
	NextHops []NextHop `json:"next_hops,omitempty"`
	// Improved are the vertices to which the way through Settled is the best so
	// far, and Equalled those to which it is just as good as the best.
	Improved []Estimate `json:"improved,omitempty"`
	Equalled []Estimate `json:"equalled,omitempty"`
}

// Equation is one use of the Bellman-Ford equation that changed a route.
type Equation struct {
	Prefix netip.Prefix
	Terms  []Term
	// Metric is the result, or the protocol's infinity.
	Metric   uint32
	NextHops []NextHop
}

// Term is c(x,v) + Dv(y) for one neighbour v.
type Term struct {
	Neighbor       netip.Addr
	Cost, Distance uint32
}

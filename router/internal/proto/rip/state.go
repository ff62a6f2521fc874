package rip

import (
	"net/netip"
	"slices"

	"routelab/router/internal/core"
)

// Vector is a distance vector: the router's own, or the last one that a
// neighbour sent. The numbers are those on the wire.
type Vector struct {
	// IPv6 marks what belongs to RIPng.
	IPv6 bool `json:"ipv6,omitempty"`

	// From is the neighbour's address. It is invalid in the router's own vector.
	From      netip.Addr `json:"from,omitzero"`
	Interface string     `json:"interface,omitempty"`
	LinkCost  uint32     `json:"link_cost,omitempty"`
	// Distances leaves out what is infinitely far.
	Distances []Distance `json:"distances"`
}

// Distance is one entry of a Vector.
type Distance struct {
	Prefix netip.Prefix `json:"prefix"`
	Metric uint32       `json:"metric"`
}

// Equation is one use of the Bellman-Ford equation that changed a route.
type Equation struct {
	Prefix netip.Prefix
	Terms  []Term
	// Metric is the result, or the protocol's infinity.
	Metric   uint32
	NextHops []core.NextHop
}

// Term is c(x,v) + Dv(y) for one neighbour v.
type Term struct {
	Neighbor       netip.Addr
	Cost, Distance uint32
}

// Neighbors implements core.Protocol.
func (r *Instance) Neighbors(now core.Time) (all []core.Neighbor) {
	for _, ifc := range r.interfaces {
		var rows []core.Neighbor
		for _, n := range r.neighbors {
			if n.iface == ifc {
				rows = append(rows, core.Neighbor{Protocol: "rip", Interface: ifc.Name, Addr: n.addr, State: "Up", Expires: n.expires - now})
			}
		}
		all = append(all, ifc.refusals.AddReasons(rows, "rip", ifc.Name, now)...)
	}
	return all
}

// Vectors returns the router's own distance vector, and then those of its neighbours.
func (r *Instance) Vectors() []Vector {
	vectors := []Vector{{IPv6: r.isNG(), Distances: r.distances(r.metric)}}
	for _, n := range r.neighbors {
		vectors = append(vectors, Vector{
			IPv6: r.isNG(), From: n.addr, Interface: n.iface.Name, LinkCost: r.cost(n.iface),
			Distances: r.distances(func(dest core.Dest) uint32 { return r.neighborDistance(n, dest) }),
		})
	}
	return vectors
}

func (r *Instance) distances(metricOf func(core.Dest) uint32) []Distance {
	distances := []Distance{}
	for dest := range core.Dest(r.table.Dests.Len()) {
		if metric := metricOf(dest); metric < r.config.Infinity {
			distances = append(distances, Distance{Prefix: r.table.Dests.Key(dest), Metric: metric})
		}
	}
	slices.SortFunc(distances, func(a, b Distance) int { return netip.Prefix.Compare(a.Prefix, b.Prefix) })
	return distances
}

// trace passes the equation that gave the distance to y to Solved, if that is set.
func (r *Instance) trace(y core.Dest) {
	if r.Solved == nil {
		return
	}
	e := Equation{Prefix: r.table.Dests.Key(y), Metric: r.metric(y), NextHops: r.table.Hops.List(r.vector[y].hops)}
	for _, v := range r.neighbors {
		e.Terms = append(e.Terms, Term{Neighbor: v.addr, Cost: r.cost(v.iface), Distance: r.neighborDistance(v, y)})
	}
	r.Solved(e)
}

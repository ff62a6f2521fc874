package rip

import (
	"net/netip"
	"slices"

	"routelab/router/internal/core"
)

// Report adds the neighbours and the vectors to a snapshot.
func (r *Instance) Report(now core.Time, state *core.State) {
	for _, ifc := range r.interfaces {
		var rows []core.Neighbor
		for _, n := range r.neighbors {
			if n.iface == ifc {
				rows = append(rows, core.Neighbor{Protocol: "rip", Interface: ifc.Name, Addr: n.addr, State: "Up", Expires: n.expires - now})
			}
		}
		state.Neighbors = append(state.Neighbors, ifc.refusals.Explain(rows, "rip", ifc.Name, now)...)
	}
	state.Vectors = append(state.Vectors, core.Vector{IPv6: r.isNG(), Distances: r.distances(r.metric)})
	for _, n := range r.neighbors {
		state.Vectors = append(state.Vectors, core.Vector{
			IPv6: r.isNG(), From: n.addr, Interface: n.iface.Name, LinkCost: r.cost(n.iface),
			Distances: r.distances(func(dest core.Dest) uint32 { return r.claimed(n, dest) }),
		})
	}
}

func (r *Instance) distances(metricOf func(core.Dest) uint32) []core.Distance {
	distances := []core.Distance{}
	for dest := range core.Dest(r.table.Dests.Len()) {
		if metric := metricOf(dest); metric < r.config.Infinity {
			distances = append(distances, core.Distance{Prefix: r.table.Dests.Key(dest), Metric: metric})
		}
	}
	slices.SortFunc(distances, func(a, b core.Distance) int { return netip.Prefix.Compare(a.Prefix, b.Prefix) })
	return distances
}

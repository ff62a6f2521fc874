package engine

import (
	"maps"
	"net/netip"
	"slices"

	"routelab/router"
)

// Vector is a distance vector. The router's own has no interface.
type Vector struct {
	Node      string `json:"node"`
	Interface string `json:"interface,omitempty"`
	LinkCost  int    `json:"link_cost,omitempty"`
	IPv6      bool   `json:"ipv6,omitempty"`
	// Distances leaves out what is infinitely far.
	Distances map[string]int `json:"distances"`
}

func (c *Controller) nameVectors(node int, vectors []router.Vector) (named []Vector, destinations []string) {
	named = []Vector{}
	names := map[netip.Prefix]string{}
	for _, vector := range vectors {
		v := Vector{Node: c.name(node), Interface: vector.Interface, LinkCost: int(vector.LinkCost), IPv6: vector.IPv6, Distances: map[string]int{}}
		if vector.From.IsValid() {
			v.Node = c.plan.AddrName(vector.From)
		}
		for _, distance := range vector.Distances {
			names[distance.Prefix] = c.plan.PrefixName(distance.Prefix)
			v.Distances[names[distance.Prefix]] = int(distance.Metric)
		}
		named = append(named, v)
	}
	for _, prefix := range slices.SortedFunc(maps.Keys(names), comparePrefixes) {
		destinations = append(destinations, names[prefix])
	}
	return named, destinations
}

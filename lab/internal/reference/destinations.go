package reference

import (
	"net/netip"
	"slices"
)

// Destinations are numbered densely, so that a table is a slice: first each
// node's loopback, then each link's subnet, the default route, and last the
// prefixes of ranges, external routes, BGP and added routes.

func (r *Reference) subnetOf(link int) int { return len(r.plan.Nodes) + link }
func (r *Reference) defaultRoute() int     { return r.subnetOf(len(r.plan.Links)) }

func (r *Reference) destinationCount() int { return r.defaultRoute() + 1 + len(r.wider) }

func (r *Reference) prefix(destination int) netip.Prefix {
	switch nodes := len(r.plan.Nodes); {
	case destination < nodes:
		addr := r.plan.Nodes[destination].Addr
		return netip.PrefixFrom(addr, addr.BitLen())
	case destination < r.defaultRoute():
		return r.plan.Links[destination-nodes].Subnet
	case destination > r.defaultRoute():
		return r.wider[destination-r.defaultRoute()-1]
	}
	return r.plan.IP.Default()
}

func (r *Reference) indexDestinations() map[netip.Prefix]int {
	index := make(map[netip.Prefix]int, r.destinationCount())
	for d := range r.destinationCount() {
		index[r.prefix(d)] = d
	}
	return index
}

// widerPrefixes lists the ranges, external routes and prefixes of BGP that are no other destination's prefix.
func (r *Reference) widerPrefixes() []netip.Prefix {
	var all []netip.Prefix
	if r.internet != nil {
		all = slices.Clone(r.internet.prefixes)
	}
	for _, area := range r.plan.Topology.Areas {
		all = append(all, area.Ranges...)
	}
	for _, node := range r.plan.Topology.Nodes {
		for _, e := range node.Externals {
			all = append(all, e.Prefix)
		}
	}
	slices.SortFunc(all, netip.Prefix.Compare)
	return slices.DeleteFunc(slices.Compact(all), func(p netip.Prefix) bool { return p.Bits() == 0 || r.plan.Assigned(p) })
}

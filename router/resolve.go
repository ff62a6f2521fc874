package router

import (
	"net/netip"

	"routelab/router/internal/core"
	"routelab/router/internal/rib"
)

// resolve is the rib.Resolver that the protocols use. It finds no route to the router's own addresses.
func (r *Router) resolve(addr netip.Addr) rib.Resolution {
	route := r.table.LookupIGP(addr)
	switch route.Hops {
	case rib.NoHops, rib.Discard:
		return rib.Resolution{}
	case rib.Local:
		if link, ok := r.linkTo(addr); ok {
			return rib.Resolution{Candidate: rib.Candidate{Hops: r.table.Hops.Of(NextHop{Link: link, Via: addr})}, Direct: true}
		}
		return rib.Resolution{}
	}
	return rib.Resolution{Candidate: route}
}

// linkTo finds the first link on which an address is a neighbour's.
func (r *Router) linkTo(addr netip.Addr) (best int, found bool) {
	for index, link := range r.links {
		for _, own := range append([]netip.Prefix{link.Addr, link.Addr6}, r.aliases[index]...) {
			if own.Addr() == addr {
				return 0, false
			}
			if link.Up && !link.Loopback && core.HostIn(own, addr) && (!found || index < best) {
				best, found = index, true
			}
		}
	}
	return best, found
}

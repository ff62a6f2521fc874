package router

import (
	"routelab/router/internal/core"
	"routelab/router/internal/rib"
)

// staticRoutes returns the configured routes, less next hops that are not on a usable link.
func (r *Router) staticRoutes(usable map[string]Link) map[core.Dest]rib.Candidate {
	routes := map[core.Dest]rib.Candidate{}
	for _, route := range r.config.Static {
		var hops []NextHop
		for _, hop := range route.NextHops {
			if link, ok := linkToward(hop, usable); ok {
				hops = append(hops, NextHop{Link: link.Index, Via: hop.Via})
			}
		}
		offer := rib.Candidate{Cost: route.Cost, Hops: r.table.Hops.Of(hops...)}
		if route.Discard {
			offer.Hops = rib.Discard
		}
		if offer.Hops != rib.NoHops {
			routes[r.table.Dests.Number(route.Prefix)] = offer
		}
	}
	return routes
}

// linkToward finds the link of a next hop: the one that it names, or else the first
// on its subnet. A link-local address is on every link, and so must name one.
func linkToward(hop StaticHop, usable map[string]Link) (best Link, found bool) {
	onLink := func(link Link) bool { return link.Addr.Contains(hop.Via) || link.Addr6.Contains(hop.Via) }
	if hop.Interface != "" {
		link, ok := usable[hop.Interface]
		return link, ok && (onLink(link) || core.IsLinkLocal6(hop.Via) && link.LinkLocal.IsValid())
	}
	for _, link := range usable {
		if onLink(link) && (!found || link.Index < best.Index) {
			best, found = link, true
		}
	}
	return best, found
}

package router

import (
	"maps"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/rib"
)

// SetLink tells the router of an interface that has appeared or changed.
func (r *Router) SetLink(now Time, link Link) {
	old, known := r.links[link.Index]
	if known && old == link {
		return
	}
	r.links[link.Index], r.unsynced = link, true
	if known && old.Usable() != link.Usable() {
		r.env.Log.Info(map[bool]string{true: "link up", false: "link down"}[link.Usable()], "interface", link.Name)
	}
	if old.Usable() {
		// This must not be merged with a later event: the kernel may have
		// dropped routes, and the neighbour may have noticed.
		r.table.Doubt(link.Index)
		r.sync(now)
	}
}

// SetAliases tells the router of the addresses that an interface has besides
// its first. Their subnets are announced, but no protocol speaks from them.
func (r *Router) SetAliases(index int, aliases []netip.Prefix) {
	if !slices.Equal(r.aliases[index], aliases) {
		r.aliases[index], r.unsynced = slices.Clone(aliases), true
	}
}

// RemoveLink tells the router that an interface no longer exists.
func (r *Router) RemoveLink(now Time, index int) {
	r.SetLink(now, Link{Index: index, Name: r.links[index].Name})
	delete(r.links, index)
	delete(r.aliases, index)
}

// Rewrite makes the router install all its routes again, for a driver that no
// longer knows which of them the kernel holds.
func (r *Router) Rewrite() { r.table.Doubt(rib.AnyLink) }

// sync passes changes of links and configuration on to the protocols.
func (r *Router) sync(now Time) {
	if !r.unsynced {
		return
	}
	r.unsynced = false
	usable := map[string]Link{}
	connected := map[core.Dest]rib.Offer{}
	for _, index := range slices.Sorted(maps.Keys(r.links)) {
		if link := r.links[index]; link.Usable() {
			usable[link.Name] = link
			connected[r.table.Dests.Number(link.Addr.Masked())] = rib.Offer{Hops: rib.Local}
			for _, alias := range r.aliases[index] {
				connected[r.table.Dests.Number(alias.Masked())] = rib.Offer{Hops: rib.Local}
			}
		}
	}
	r.table.Column(SourceConnected).Replace(connected)
	r.table.Column(SourceStatic).Replace(r.staticRoutes(usable))

	var interfaces []core.Interface
	for _, config := range r.config.Interfaces {
		if link, ok := usable[config.Name]; ok {
			config.Passive, config.Cost = config.Passive || link.Loopback, r.loaded(link.Index, config.Cost)
			interfaces = append(interfaces, core.Interface{Link: link, Config: config})
			for _, alias := range r.aliases[link.Index] {
				link.Addr, config.Passive = alias, true
				interfaces = append(interfaces, core.Interface{Link: link, Config: config})
			}
		}
	}
	for _, p := range r.protocols {
		r.tell(now, p, interfaces)
	}
}

// staticRoutes returns the configured routes, less next hops that are not on a usable link.
func (r *Router) staticRoutes(usable map[string]Link) map[core.Dest]rib.Offer {
	routes := map[core.Dest]rib.Offer{}
	for _, route := range r.config.Static {
		var hops []NextHop
		for _, hop := range route.NextHops {
			if link, ok := linkToward(hop, usable); ok {
				hops = append(hops, NextHop{Link: link.Index, Via: hop.Via})
			}
		}
		offer := rib.Offer{Cost: route.Cost, Hops: r.table.Hops.Of(hops...)}
		if route.Discard {
			offer.Hops = rib.Discard
		}
		if offer.Hops != rib.NoHops {
			routes[r.table.Dests.Number(route.Prefix)] = offer
		}
	}
	return routes
}

// linkToward finds the link of a next hop: the one that it names, or else the first on its subnet.
func linkToward(hop StaticHop, usable map[string]Link) (best Link, found bool) {
	if hop.Interface != "" {
		link, ok := usable[hop.Interface]
		return link, ok && link.Addr.Contains(hop.Via)
	}
	for _, link := range usable {
		if link.Addr.Contains(hop.Via) && (!found || link.Index < best.Index) {
			best, found = link, true
		}
	}
	return best, found
}

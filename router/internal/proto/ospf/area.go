package ospf

import (
	"cmp"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
	"routelab/router/internal/rib"
)

// backbone is the area that joins all the others.
const backbone wire.ID = 0

// area is a part of the network whose routers share one link-state database (6).
type area struct {
	id     wire.ID
	config AreaConfig
	db     *database

	// Compute sets the remaining fields. borders holds the paths through this area to its
	// area border routers, and boundaries those to the AS boundary routers.
	borders, boundaries map[wire.ID]path
	// summaries are what this router announces into the area about the other areas.
	summaries []summary
}

// area returns the area with this ID, which it creates if need be.
func (o *Instance) area(id wire.ID) *area {
	at, found := slices.BinarySearchFunc(o.areas, id, func(a *area, id wire.ID) int { return cmp.Compare(a.id, id) })
	if !found {
		a := &area{id: id, config: o.config.Area(uint32(id)), borders: map[wire.ID]path{}, boundaries: map[wire.ID]path{}}
		a.db = newDatabase(a, &o.pool.slots)
		o.areas, o.stale = slices.Insert(o.areas, at, a), true
	}
	return o.areas[at]
}

// leaveEmptyAreas forgets the areas in which no interface is up.
func (o *Instance) leaveEmptyAreas() {
	o.areas = slices.DeleteFunc(o.areas, func(a *area) bool {
		if slices.ContainsFunc(o.interfaces, func(ifc *iface) bool { return ifc.area == a }) {
			return false
		}
		o.origin.forget(a.db)
		return true
	})
}

// isBorder reports whether this is an area border router.
func (o *Instance) isBorder() bool { return len(o.areas) > 1 }

// options are what the router declares in an area, or outside any if it is nil.
func (o *Instance) options(a *area) wire.Options {
	if a != nil && a.config.Stub {
		return o.format.Options
	}
	return o.format.Options | wire.OptionExternal
}

// rangeOf returns the narrowest of the area's ranges that holds a prefix.
func (a *area) rangeOf(prefix netip.Prefix) (found netip.Prefix, ok bool) {
	for _, r := range a.config.Ranges {
		if r.Bits() <= prefix.Bits() && r.Bits() > found.Bits() && r.Contains(prefix.Addr()) {
			found = r
		}
	}
	return found, found.IsValid()
}

// areaRange is a range with at least one reachable prefix in it.
type areaRange struct {
	area *area
	dest core.Dest
	// cost is the highest cost among the prefixes in the range.
	cost uint32
}

// routeRanges finds the ranges that a border router is to announce, and gives
// each a discard route. Packets for the unused addresses in a range would
// otherwise follow a wider route straight back to whoever sent them (11.1).
func (o *Instance) routeRanges() []areaRange {
	var active []areaRange
	for _, a := range o.areas {
		if len(a.config.Ranges) == 0 || !o.isBorder() {
			continue
		}
		highestCost := map[core.Dest]uint32{}
		for dest, p := range o.pool.paths {
			if !p.exists() || p.kind != intraArea || p.area != a.id {
				continue
			}
			if prefix, ok := a.rangeOf(o.pool.dests.Key(core.Dest(dest))); ok {
				whole := o.pool.dests.Number(prefix)
				highestCost[whole] = max(highestCost[whole], p.Cost)
			}
		}
		for _, prefix := range a.config.Ranges {
			dest := o.pool.dests.Number(prefix)
			if cost, ok := highestCost[dest]; ok {
				active = append(active, areaRange{a, dest, cost})
				o.consider(o.pathTo(dest), path{Candidate: rib.Candidate{Cost: cost, Hops: rib.Discard}, kind: ownRange, area: a.id})
			}
		}
	}
	return active
}

// routeBetweenAreas finds the inter-area routes (16.2). It adds each summary's cost to the
// cost of reaching the border router that announces it. This is distance-vector routing.
// One rule prevents loops: a border router uses only the summaries from the backbone.
func (o *Instance) routeBetweenAreas() {
	if len(o.areas) == 0 || o.isBorder() && o.areas[0].id != backbone {
		return
	}
	a := o.areas[0]
	for l := range a.db.usableSummaryAndExternal {
		via, ok := a.borders[l.Router]
		if !ok {
			continue
		}
		via.kind, via.Cost = interArea, via.Cost+l.Metric
		if l.ASBR != 0 && l.ASBR != o.id {
			best := a.boundaries[l.ASBR]
			o.consider(&best, via)
			a.boundaries[l.ASBR] = best
		}
		for _, leaf := range l.leaves {
			o.consider(o.pathTo(leaf.dest), via)
		}
	}
}

// usableSummaryAndExternal yields the summary or external LSAs that are in force.
func (db *database) usableSummaryAndExternal(yield func(*lsa) bool) {
	for s := range db.summaryAndExternal.All() {
		if e := db.get(s); e.live() && e.Metric < wire.LSInfinity && !yield(e.lsa) {
			return
		}
	}
}

// summary is what a border router announces into one area about a prefix or an AS boundary
// router in another area. It gives only the cost, and not the path.
type summary struct {
	prefix netip.Prefix
	router wire.ID
	cost   uint32
}

// summarize decides which summaries are announced into each area (12.4.3).
func (o *Instance) summarize(ranges []areaRange) {
	for _, a := range o.areas {
		var summaries []summary
		if o.isBorder() {
			summaries = bestSummaries(append(o.prefixSummaries(a, ranges), o.boundarySummaries(a)...))
		}
		if !slices.Equal(summaries, a.summaries) {
			a.summaries = summaries
			o.reoriginate(atOnce)
		}
	}
}

// prefixSummaries passes on the routes that were learnt in other areas. All
// inter-area routes are the backbone's, so none goes back into it.
func (o *Instance) prefixSummaries(into *area, ranges []areaRange) []summary {
	var summaries []summary
	for dest, p := range o.pool.paths {
		if !p.exists() || p.area == into.id || p.kind == ownRange {
			continue
		}
		prefix := o.pool.dests.Key(core.Dest(dest))
		if _, covered := o.area(p.area).rangeOf(prefix); !covered || p.kind == interArea {
			summaries = append(summaries, summary{prefix: prefix, cost: p.Cost})
		}
	}
	for _, r := range ranges {
		if r.area != into {
			summaries = append(summaries, summary{prefix: o.pool.dests.Key(r.dest), cost: r.cost})
		}
	}
	return summaries
}

// boundarySummaries returns a summary for each AS boundary router. A stub area has no
// external routes, so it gets a default route instead.
func (o *Instance) boundarySummaries(into *area) []summary {
	if into.config.Stub {
		return []summary{{prefix: o.format.Family.Default(), cost: into.config.DefaultCost}}
	}
	var summaries []summary
	for _, a := range o.areas {
		for router := range a.boundaries {
			if p := o.pathToBoundary(router); p.area != into.id {
				summaries = append(summaries, summary{router: router, cost: p.Cost})
			}
		}
	}
	return summaries
}

// bestSummaries sorts summaries and keeps the one with the lowest cost for each
// destination. It drops those whose cost is too large for an LSA.
func bestSummaries(summaries []summary) []summary {
	summaries = slices.DeleteFunc(summaries, func(s summary) bool { return s.cost >= wire.LSInfinity })
	slices.SortFunc(summaries, func(a, b summary) int {
		return cmp.Or(cmp.Compare(a.router, b.router), a.prefix.Compare(b.prefix), cmp.Compare(a.cost, b.cost))
	})
	return slices.CompactFunc(summaries, func(a, b summary) bool { return a.router == b.router && a.prefix == b.prefix })
}

package ospf

import (
	"cmp"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// summary is what a border router tells one area of a prefix, or of an AS
// boundary router, in another: only how far away it is.
type summary struct {
	prefix netip.Prefix
	router wire.ID
	cost   uint32
}

// summarize decides what each area is told of the others (12.4.3).
func (o *Instance) summarize(ranges []areaRange) {
	for _, a := range o.areas {
		var summaries []summary
		if o.isBorder() {
			summaries = tidy(append(o.prefixSummaries(a, ranges), o.exitSummaries(a)...))
		}
		if !slices.Equal(summaries, a.summaries) {
			a.summaries = summaries
			o.reoriginate(badNews)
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

// exitSummaries show the way out of OSPF: to each AS boundary router, or in a
// stub area, which hears of none, a default route.
func (o *Instance) exitSummaries(into *area) []summary {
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

// tidy sorts summaries, and keeps the cheapest for each destination if an LSA can hold its cost.
func tidy(summaries []summary) []summary {
	summaries = slices.DeleteFunc(summaries, func(s summary) bool { return s.cost >= wire.LSInfinity })
	slices.SortFunc(summaries, func(a, b summary) int {
		return cmp.Or(cmp.Compare(a.router, b.router), a.prefix.Compare(b.prefix), cmp.Compare(a.cost, b.cost))
	})
	return slices.CompactFunc(summaries, func(a, b summary) bool { return a.router == b.router && a.prefix == b.prefix })
}

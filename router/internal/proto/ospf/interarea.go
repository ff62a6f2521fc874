package ospf

import (
	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
	"routelab/router/internal/rib"
)

// areaRange is a range with at least one reachable prefix in it.
type areaRange struct {
	area *area
	dest core.Dest
	// cost is that of its dearest prefix.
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
		dearest := map[core.Dest]uint32{}
		for dest, p := range o.pool.paths {
			if !p.exists() || p.kind != intraArea || p.area != a.id {
				continue
			}
			if prefix, ok := a.rangeOf(o.pool.dests.Key(core.Dest(dest))); ok {
				whole := o.pool.dests.Number(prefix)
				dearest[whole] = max(dearest[whole], p.Cost)
			}
		}
		for _, prefix := range a.config.Ranges {
			dest := o.pool.dests.Number(prefix)
			if cost, ok := dearest[dest]; ok {
				active = append(active, areaRange{a, dest, cost})
				o.consider(o.pathTo(dest), path{Candidate: rib.Candidate{Cost: cost, Hops: rib.Discard}, kind: ownRange, area: a.id})
			}
		}
	}
	return active
}

// routeBetweenAreas adds each summary's cost to that of reaching the border
// router which announces it (16.2). This is distance-vector routing, kept free
// of loops by one rule: a border router believes only the backbone.
func (o *Instance) routeBetweenAreas() {
	if len(o.areas) == 0 || o.isBorder() && o.areas[0].id != backbone {
		return
	}
	a := o.areas[0]
	for l := range a.db.reachableBeyond {
		via, ok := a.borders[l.Router]
		if !ok {
			continue
		}
		via.kind, via.Cost = interArea, via.Cost+l.Metric
		if l.Exit != 0 && l.Exit != o.id {
			best := a.boundaries[l.Exit]
			o.consider(&best, via)
			a.boundaries[l.Exit] = best
		}
		for _, leaf := range l.leaves {
			o.consider(o.pathTo(leaf.dest), via)
		}
	}
}

// reachableBeyond yields the summary or external LSAs that are in force.
func (db *database) reachableBeyond(yield func(*lsa) bool) {
	for s := range db.beyond.All() {
		if e := db.get(s); e.live() && e.Metric < wire.LSInfinity && !yield(e.lsa) {
			return
		}
	}
}

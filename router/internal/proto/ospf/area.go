package ospf

import (
	"cmp"
	"net/netip"
	"slices"

	"routelab/router/internal/proto/ospf/wire"
)

// backbone is the area that joins all the others.
const backbone wire.ID = 0

// area is a part of the network whose routers share one map (6).
type area struct {
	id     wire.ID
	config AreaConfig
	db     *database

	// The rest is made by Compute. borders and boundaries are the ways, by this
	// area, to its border routers and to the routers that announce external routes.
	borders, boundaries map[wire.ID]path
	// summaries are what this router tells the area of the others.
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

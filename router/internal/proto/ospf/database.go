package ospf

import (
	"bytes"
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// database holds the newest version of each LSA of one area, of one link
// in OSPFv3, or of each external LSA, which belong to no area (12.2).
type database struct {
	area    *area  // nil for the external LSAs
	iface   *iface // nil unless they are one link's
	slots   *slotIndex
	entries []entry
	// own are the LSAs that claim to come from this router.
	own core.Set[slot]
	// flushed are the LSAs at MaxAge. They count for nothing, and are kept only
	// until every neighbour has heard so.
	flushed core.Set[slot]
	// beyond are the places of summary and external LSAs, which are no part of the map.
	beyond core.Set[slot]
	// prefixes are the places of OSPFv3's prefix-LSAs.
	prefixes core.Set[slot]
	// nextExpiry is no later than the moment when the next LSA reaches MaxAge.
	nextExpiry core.Time
}

// entry is an LSA in a database. The zero entry is an LSA that is not there.
type entry struct {
	*lsa
	// installed is when it was put there, at the age of ageThen seconds.
	installed core.Time
	ageThen   uint16
	// flooded means that a neighbour sent it unasked.
	flooded bool
}

func newDatabase(a *area, slots *slotIndex) *database {
	return &database{area: a, slots: slots, nextExpiry: core.Never}
}

// live reports whether the LSA is there and has not been flushed.
func (e entry) live() bool { return e.lsa != nil && e.ageThen < wire.MaxAge }

// reaches returns the time at which the LSA has the given age.
func (e entry) reaches(age int) core.Time {
	return e.installed + time.Duration(age-int(e.ageThen))*time.Second
}

// header returns the LSA's header with its present age.
func (e entry) header(now core.Time) wire.LSAHeader {
	h := e.LSAHeader
	h.Age = uint16(min(int64(e.ageThen)+int64((now-e.installed)/time.Second), wire.MaxAge))
	return h
}

// install puts an LSA in a database in place of any older version (13.2).
func (o *Instance) install(db *database, l *lsa, age uint16, flooded bool) {
	old, e := db.get(l.slot), entry{lsa: l, installed: o.now, ageThen: age, flooded: flooded}
	db.entries = core.Grow(db.entries, db.slots.Len())
	db.entries[l.slot.place()] = e

	if e.live() {
		db.flushed.Remove(l.slot)
		db.nextExpiry = min(db.nextExpiry, e.reaches(wire.MaxAge))
	} else {
		db.flushed.Add(l.slot)
	}
	changed := e.live() != old.live() || e.live() && !bytes.Equal(old.raw[wire.LSAHeaderLen:], l.raw[wire.LSAHeaderLen:])
	switch l.kind {
	case wire.SummaryLSA, wire.ASBRSummaryLSA, wire.ExternalLSA:
		db.beyond.Add(l.slot)
		changed = changed && l.Router != o.id // ours follow from our routes, not they from it
	case wire.PrefixLSA:
		db.prefixes.Add(l.slot)
	case wire.LinkLSA:
		// It matters only on a LAN, for next hops and for the designated router's list of prefixes.
		if changed = changed && db.iface.Config.LAN; changed && db.iface.isDR() {
			o.reoriginate(goodNews)
		}
	case wire.UnknownLSA:
		changed = false
	}
	o.stale = o.stale || changed
}

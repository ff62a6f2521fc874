package ospf

import (
	"bytes"
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/ospf/wire"
)

// database holds the newest version of each LSA of one area, or of each
// external LSA, which belong to no area (12.2).
type database struct {
	area    *area // nil for the external LSAs
	entries []entry
	// own are the LSAs that claim to come from this router.
	own core.Set[slot]
	// flushed are the LSAs at MaxAge. They count for nothing, and are kept only
	// until every neighbour has heard so.
	flushed core.Set[slot]
	// beyond are the places of summary and external LSAs, which are no part of the map.
	beyond core.Set[slot]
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

func newDatabase(a *area) *database { return &database{area: a, nextExpiry: core.Never} }

func (db *database) get(s slot) entry {
	if int(s) < len(db.entries) {
		return db.entries[s]
	}
	return entry{}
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
	db.entries = core.Grow(db.entries, o.pool.slots.Len())
	db.entries[l.slot] = e

	if e.live() {
		db.flushed.Remove(l.slot)
		db.nextExpiry = min(db.nextExpiry, e.reaches(wire.MaxAge))
	} else {
		db.flushed.Add(l.slot)
	}
	if !l.describesVertex() {
		db.beyond.Add(l.slot)
		if l.Router == o.id {
			return // it follows from our routes, not they from it
		}
	}
	if e.live() != old.live() || e.live() && !bytes.Equal(old.raw[wire.LSAHeaderLen:], l.raw[wire.LSAHeaderLen:]) {
		o.stale = true
	}
}

// databaseOf returns the database in which LSAs of a type that cross the
// interface belong, or nil if they have no business there.
func (ifc *iface) databaseOf(kind wire.LSAType) *database {
	switch {
	case kind == wire.ExternalLSA && ifc.area.config.Stub:
		return nil
	case kind == wire.ExternalLSA:
		return ifc.ospf.external
	case kind.Known():
		return ifc.area.db
	}
	return nil
}

// entry returns the LSA in a slot, from whichever database it belongs in.
func (ifc *iface) entry(s slot) entry {
	if db := ifc.databaseOf(ifc.ospf.pool.slots.Key(s).Type); db != nil {
		return db.get(s)
	}
	return entry{}
}

// covers reports whether a database's LSAs are flooded over the interface.
func (db *database) covers(ifc *iface) bool {
	return db == ifc.area.db || db == ifc.databaseOf(wire.ExternalLSA)
}

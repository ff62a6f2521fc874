package ospf

import (
	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// slot is the number of an LSA's key, and gives its place in every database.
//
// The pool numbers the LSAs that travel far, with even slots. Each interface
// numbers those that stay on its link, with odd ones: a large network has
// thousands of them, and every router would keep an empty place for each.
type slot int32

type slotIndex = core.Index[wire.Key, int32]

func (s slot) place() int32 { return int32(s >> 1) }
func (s slot) onLink() bool { return s&1 != 0 }

func (db *database) slotAt(place int32) slot {
	if db.iface != nil {
		return slot(place<<1 | 1)
	}
	return slot(place << 1)
}

// number returns the slot of a key, giving it one if it has none.
func (db *database) number(key wire.Key) slot { return db.slotAt(db.slots.Number(key)) }

// find returns the LSA with a key, if there is one, and its slot.
func (db *database) find(key wire.Key) (slot, entry) {
	if db != nil {
		if place, known := db.slots.Find(key); known {
			return db.slotAt(place), db.get(db.slotAt(place))
		}
	}
	return 0, entry{}
}

func (db *database) get(s slot) entry {
	if int(s.place()) < len(db.entries) {
		return db.entries[s.place()]
	}
	return entry{}
}

// all yields the LSAs that are there.
func (db *database) all(yield func(slot, entry) bool) {
	for _, e := range db.entries {
		if e.lsa != nil && !yield(e.slot, e) {
			return
		}
	}
}

// databaseOf returns the database in which LSAs of a type that cross the
// interface belong, or nil if they have no business there.
func (ifc *iface) databaseOf(kind wire.LSAType) *database {
	switch scope := kind.Scope(); {
	case scope == wire.ScopeArea:
		return ifc.area.db
	case scope == wire.ScopeAS && !ifc.area.config.Stub:
		return ifc.ospf.external
	case scope == wire.ScopeLink:
		return ifc.db
	}
	return nil
}

// entry returns the LSA in a slot, from whichever database it belongs in.
func (ifc *iface) entry(s slot) entry {
	if s.onLink() {
		return ifc.db.get(s)
	}
	if db := ifc.databaseOf(ifc.ospf.pool.slots.Key(s.place()).Type); db != nil {
		return db.get(s)
	}
	return entry{}
}

// covers reports whether a database's LSAs are flooded over the interface.
func (db *database) covers(ifc *iface) bool {
	return db == ifc.area.db || db == ifc.db || db == ifc.ospf.external && !ifc.area.config.Stub
}

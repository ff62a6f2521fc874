package ospf

import (
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// flushedFor is the least time for which a flushed LSA is remembered. A late
// copy of it would otherwise count as news, and a dead summary or external
// route would be believed for an hour.
const flushedFor = time.Second

// age flushes the LSAs that their routers have failed to refresh, and forgets
// those whose flushing is complete (14).
func (o *Instance) age(db *database) {
	if o.now >= db.nextExpiry {
		db.nextExpiry = core.Never
		for s, e := range db.all {
			if !e.live() {
				continue
			}
			if expiry := e.reaches(wire.MaxAge); o.now >= expiry {
				o.flush(db, s)
			} else {
				db.nextExpiry = min(db.nextExpiry, expiry)
			}
		}
	}
	if db.flushed.Len() == 0 || o.exchanging() {
		return
	}
	for s := range db.flushed.All() {
		if o.now < db.get(s).installed+flushedFor || o.awaitsAck(db, s) {
			continue
		}
		// A router that has run out of sequence numbers is waiting for this.
		if db.own.Remove(s) && db.get(s).Sequence == wire.MaxSequence {
			o.reoriginate(badNews)
		}
		db.entries[s.place()] = entry{}
		db.flushed.Remove(s)
	}
}

// flush withdraws an LSA from the whole network by flooding it at MaxAge (14.1).
func (o *Instance) flush(db *database, s slot) {
	if e := db.get(s); e.live() {
		o.install(db, e.lsa, wire.MaxAge, false)
		o.flood(db, s, nil)
		o.env.Counters["ospf_lsas_flushed"]++
	}
}

// exchanging reports whether some neighbour is still comparing databases with us.
func (o *Instance) exchanging() bool {
	for n := range o.neighbors {
		if n.state == exchange || n.state == loading {
			return true
		}
	}
	return false
}

func (o *Instance) awaitsAck(db *database, s slot) bool {
	for n := range o.neighbors {
		if db.covers(n.iface) && n.unacked.Has(s) {
			return true
		}
	}
	return false
}

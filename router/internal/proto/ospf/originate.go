package ospf

import (
	"bytes"
	"maps"
	"slices"
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// refreshAge is the age in seconds at which an unchanged LSA is issued again (LSRefreshTime).
const refreshAge = 1800

// originator keeps the router's own LSAs true. Events only say that something
// changed; originate then compares what should be said with what was.
type originator struct {
	// pending means that something has changed, and urgent that it cannot wait.
	pending, urgent bool
	due             core.Time
	// last is when we issued the version of each LSA that is in the database.
	last map[ownKey]core.Time
}

type ownKey struct {
	db   *database
	slot slot
}

// forget is for a database that is no more.
func (o *originator) forget(db *database) {
	maps.DeleteFunc(o.last, func(key ownKey, _ core.Time) bool { return key.db == db })
}

// news is how much it matters that a change is announced at once.
type news bool

const (
	// goodNews may wait for other adjacencies that are forming, so that a router
	// that starts floods one LSA and not one for each neighbour.
	goodNews news = false
	// badNews may be losing packets for as long as it is not known.
	badNews news = true
)

func (o *Instance) reoriginate(kind news) {
	o.origin.pending = true
	o.origin.urgent = o.origin.urgent || kind == badNews
}

// expectAdjacency lets good news wait a little for this interface.
func (ifc *iface) expectAdjacency() {
	ifc.formingUntil = ifc.ospf.now + min(ifc.timers.Retransmit, time.Second)
}

// forming reports whether an adjacency on the interface is worth waiting for.
func (ifc *iface) forming() bool {
	return ifc.ospf.now < ifc.formingUntil && (len(ifc.neighbors) == 0 || ifc.waiting() ||
		slices.ContainsFunc(ifc.neighbors, func(n *neighbor) bool { return n.state != twoWay && n.state != full }))
}

// originate issues the LSAs that have changed or are due for refreshing, and
// flushes those that there is no more reason for.
func (o *Instance) originate() {
	if !o.origin.pending && o.now < o.origin.due {
		return
	}
	if at := slices.IndexFunc(o.interfaces, (*iface).forming); at >= 0 && !o.origin.urgent {
		o.origin.due = o.interfaces[at].formingUntil
		return
	}
	o.origin.pending, o.origin.urgent, o.origin.due = false, false, core.Never
	wanted := map[ownKey]bool{}
	for _, ad := range o.advertisements() {
		key := ownKey{ad.db, ad.db.number(ad.Key)}
		wanted[key] = true
		o.origin.due = min(o.origin.due, o.keepTrue(key, ad))
	}
	for db := range o.databases {
		for s := range db.own.All() {
			if key := (ownKey{db, s}); !wanted[key] {
				o.flush(db, s)
				delete(o.origin.last, key)
			}
		}
	}
}

// keepTrue issues a new version of an LSA if one is needed and allowed, and
// returns the time at which to look at it again.
func (o *Instance) keepTrue(key ownKey, ad advertisement) core.Time {
	current, body := key.db.get(key.slot), ad.Body()
	last, ours := o.origin.last[key]
	if ours && current.live() && bytes.Equal(current.raw[wire.LSAHeaderLen:], body) && o.now < current.reaches(refreshAge) {
		return current.reaches(refreshAge)
	}
	if allowed := last + o.config.MinInterval; ours && o.now < allowed {
		o.reoriginate(badNews)
		return allowed
	}
	ad.Sequence = wire.InitialSequence
	if current.lsa != nil {
		if current.Sequence == wire.MaxSequence {
			// The numbers can start again only when the last version is gone from everywhere (12.1.6).
			o.flush(key.db, key.slot)
			return o.now + o.config.Retransmit
		}
		ad.Sequence = current.Sequence + 1
	}
	l, err := o.pool.decode(wire.BuildLSA(ad.LSAHeader, body), key.db)
	if err != nil {
		o.env.Log.Error("cannot originate an LSA", "reason", err)
		return core.Never
	}
	o.install(key.db, l, 0, false)
	o.flood(key.db, key.slot, nil)
	key.db.own.Add(key.slot)
	o.origin.last[key] = o.now
	o.env.Counters["ospf_lsas_originated"]++
	if l.describesVertex() { // summaries come by the hundred
		o.env.Log.Info(o.logged("LSA originated"), "type", ad.Type.String(), "version", int64(ad.Sequence)-wire.InitialSequence+1)
	}
	return o.now + refreshAge*time.Second
}

// claimsToBeOurs reports whether an LSA is one that only this router may issue.
func (o *Instance) claimsToBeOurs(key wire.Key) bool {
	return key.Router == o.id ||
		key.Type == wire.NetworkLSA && slices.ContainsFunc(o.interfaces, func(ifc *iface) bool { return ifc.handle == key.ID })
}

// reclaim answers an LSA of ours that is newer than we know of, such as one
// from before a restart. It will be outbid by one, or flushed (13.4).
func (o *Instance) reclaim(db *database, s slot) {
	db.own.Add(s)
	delete(o.origin.last, ownKey{db, s})
	o.reoriginate(goodNews)
}

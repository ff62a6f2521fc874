package ospf

import (
	"bytes"
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// refreshAge is the age in seconds at which an unchanged LSA is issued again (LSRefreshTime).
const refreshAge = 1800

// originator keeps the router's own LSAs up to date. An event only records that something
// has changed. originate then compares the LSAs that the router should have with those
// that it has.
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

// forget removes the records of a database that has been deleted.
func (o *originator) forget(db *database) {
	maps.DeleteFunc(o.last, func(key ownKey, _ core.Time) bool { return key.db == db })
}

// urgency says whether a change must be announced at once.
type urgency bool

const (
	// mayWait is for a change such as a new adjacency. It may wait for other adjacencies
	// that are forming, so that a starting router floods one LSA and not one for each
	// neighbour.
	mayWait urgency = false
	// atOnce is for a change such as a lost link. Packets may be lost until the other
	// routers know of it.
	atOnce urgency = true
)

// reoriginate notes that the router's own LSAs may have to change.
func (o *Instance) reoriginate(when urgency) {
	o.origin.pending = true
	o.origin.urgent = o.origin.urgent || when == atOnce
}

// expectAdjacency lets changes that are not urgent wait briefly for an adjacency on this
// interface.
func (ifc *iface) expectAdjacency() {
	ifc.formingUntil = ifc.ospf.now + min(ifc.timers.Retransmit, time.Second)
}

// forming reports whether an adjacency on the interface is worth waiting for.
func (ifc *iface) forming() bool {
	return ifc.ospf.now < ifc.formingUntil && (len(ifc.neighbors) == 0 || ifc.waiting() ||
		slices.ContainsFunc(ifc.neighbors, func(n *neighbor) bool { return n.state != twoWay && n.state != full }))
}

// originate issues the LSAs that have changed or are due for refreshing, and flushes those
// that are not needed any more.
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
		o.origin.due = min(o.origin.due, o.issueIfNeeded(key, ad))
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

// issueIfNeeded issues a new version of an LSA if one is needed and allowed, and
// returns the time at which to look at it again.
func (o *Instance) issueIfNeeded(key ownKey, ad advertisement) core.Time {
	current, body := key.db.get(key.slot), ad.Body()
	last, ours := o.origin.last[key]
	if ours && current.live() && bytes.Equal(current.raw[wire.LSAHeaderLen:], body) && o.now < current.reaches(refreshAge) {
		return current.reaches(refreshAge)
	}
	if allowed := last + o.config.MinInterval; ours && o.now < allowed {
		o.reoriginate(atOnce)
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
	if l.describesVertex() { // summary-LSAs are too many to log
		o.env.Log.Info(o.logged("LSA originated"), "type", ad.Type.String(), "version", int64(ad.Sequence)-wire.InitialSequence+1)
	}
	return o.now + refreshAge*time.Second
}

// claimsToBeOurs reports whether an LSA is one that only this router may issue.
func (o *Instance) claimsToBeOurs(key wire.Key) bool {
	return key.Router == o.id ||
		key.Type == wire.NetworkLSA && slices.ContainsFunc(o.interfaces, func(ifc *iface) bool { return ifc.handle == key.ID })
}

// receiveOwnLSA handles an LSA of ours that is newer than our own copy, such as one from
// before a restart. originate will replace it with a higher sequence number, or flush it
// (13.4).
func (o *Instance) receiveOwnLSA(db *database, s slot) {
	db.own.Add(s)
	delete(o.origin.last, ownKey{db, s})
	o.reoriginate(mayWait)
}

// advertisement is an LSA that the router should originate. It has no sequence number yet.
type advertisement struct {
	db *database
	wire.LSA
}

func (o *Instance) advertisement(db *database, kind wire.LSAType, id wire.ID) advertisement {
	ad := advertisement{db: db}
	ad.Key, ad.Options = wire.Key{Type: o.format.Type(kind), ID: id, Router: o.id}, o.options(db.area)
	return ad
}

// advertisements lists all the LSAs that the router should originate at present (12.4).
func (o *Instance) advertisements() []advertisement {
	var ads []advertisement
	for _, a := range o.areas {
		ads = append(o.appendVertex(ads, o.routerLSA(a)), o.summaryLSAs(a)...)
	}
	for _, ifc := range o.interfaces {
		if ifc.db != nil {
			ads = append(ads, ifc.linkLSA())
		}
		if ifc.isDR() && ifc.transit() {
			ads = o.appendVertex(ads, ifc.networkLSA())
		}
	}
	return append(ads, o.externalLSAs()...)
}

// routerLSA describes the router's links in one area (12.4.1).
func (o *Instance) routerLSA(a *area) advertisement {
	ad := o.advertisement(a.db, wire.RouterLSA, o.id)
	ad.Flags = o.flags(a)
	for _, ifc := range o.interfaces {
		if ifc.area == a {
			ad.Links = append(ad.Links, ifc.links()...)
		}
	}
	if most := o.format.MaxLinks; len(ad.Links) > most {
		o.env.Log.Error("too many links for one router-LSA", "links", len(ad.Links), "announced", most)
		ad.Links = ad.Links[:most]
	}
	return ad
}

// links describes the interface in the router-LSA (12.4.1).
func (ifc *iface) links() []wire.Link {
	cost := uint16(ifc.Config.Cost)
	if ifc.transit() {
		return []wire.Link{{Type: wire.Transit, ID: ifc.dr, NeighborInterfaceID: ifc.interfaceIDOfDR(), Data: ifc.interfaceID, Cost: cost}}
	}
	var links []wire.Link
	for _, n := range ifc.neighbors {
		if n.state == full && !ifc.isLAN() {
			links = append(links, wire.Link{Type: wire.PointToPoint, ID: n.id, NeighborInterfaceID: n.interfaceID, Data: ifc.interfaceID, Cost: cost})
		}
	}
	return append(links, ifc.subnet(cost)...)
}

// subnet returns the links to the interface's own prefixes. In IPv6 it may have none.
func (ifc *iface) subnet(cost uint16) (links []wire.Link) {
	for _, prefix := range ifc.Prefixes() {
		links = append(links, wire.StubLink(prefix, cost))
	}
	return links
}

// transit reports whether the interface is on a LAN that leads to other routers.
func (ifc *iface) transit() bool {
	for _, n := range ifc.neighbors {
		if n.state == full && (ifc.isDR() || n.handle == ifc.dr) {
			return true
		}
	}
	return false
}

// networkLSA is the designated router's description of its LAN (12.4.2).
func (ifc *iface) networkLSA() advertisement {
	ad := ifc.ospf.advertisement(ifc.area.db, wire.NetworkLSA, ifc.interfaceID)
	if ifc.db != nil {
		ad.Links = ifc.lanPrefixes()
	}
	ad.Prefix, ad.Attached = ifc.Addr.Masked(), []wire.ID{ifc.ospf.id}
	for _, n := range ifc.neighbors {
		if n.state == full {
			ad.Attached = appendNew(ad.Attached, n.id)
		}
	}
	return ad
}

// flags returns the router-LSA's flags, which mark an area border router and an AS
// boundary router.
func (o *Instance) flags(a *area) (flags uint8) {
	if o.isBorder() {
		flags |= wire.FlagBorder
	}
	if len(o.config.Externals) > 0 && !a.config.Stub {
		flags |= wire.FlagBoundary
	}
	return flags
}

// summaryLSAs puts an area's summaries into LSAs (12.4.3).
func (o *Instance) summaryLSAs(a *area) []advertisement {
	var prefixes, routers []advertisement
	for _, s := range a.summaries {
		kind, list := wire.SummaryLSA, &prefixes
		if !s.prefix.IsValid() {
			kind, list = wire.ASBRSummaryLSA, &routers
		}
		ad := o.advertisement(a.db, kind, s.router)
		ad.Prefix, ad.ASBR, ad.Metric = s.prefix, s.router, s.cost
		*list = append(*list, ad)
	}
	return append(o.chooseIDs(a.db, prefixes), routers...)
}

// externalLSAs puts the router's external routes into LSAs (12.4.4).
func (o *Instance) externalLSAs() []advertisement {
	var ads []advertisement
	for _, e := range o.externals() {
		ad := o.advertisement(o.external, wire.ExternalLSA, 0)
		ad.Prefix, ad.Metric, ad.Type2, ad.Tag = e.Prefix, min(e.Cost, wire.LSInfinity), e.Type != 1, e.Tag
		ad.Forward = e.Via
		ads = append(ads, ad)
	}
	return o.chooseIDs(o.external, ads)
}

// chooseIDs gives each LSA the first address of its prefix as its ID. If two prefixes
// start at the same address, the longer one takes its last free address instead (appendix
// E). A /32 has only one address, so those are handled first.
func (o *Instance) chooseIDs(db *database, ads []advertisement) []advertisement {
	if o.isV3() {
		return db.numberIDs(ads)
	}
	turn := func(ad advertisement) int { return (ad.Prefix.Bits() + 1) % 33 }
	slices.SortStableFunc(ads, func(a, b advertisement) int { return cmp.Compare(turn(a), turn(b)) })
	named, taken := ads[:0], map[wire.ID]bool{}
	for _, ad := range ads {
		first := wire.IDOf(ad.Prefix.Addr())
		if ad.ID = first; taken[first] {
			ad.ID = first | wire.ID(^core.Mask(ad.Prefix))
			for ad.ID > first && taken[ad.ID] {
				ad.ID--
			}
		}
		if taken[ad.ID] {
			o.env.Log.Error("no LSA ID is free for a prefix", "prefix", ad.Prefix)
			continue
		}
		named, taken[ad.ID] = append(named, ad), true
	}
	return named
}

// OSPFv3 keeps addresses out of the graph. Router-LSAs and network-LSAs say only what is
// connected to what. Prefix-LSAs attach the prefixes to those vertices. Link-LSAs tell the
// routers on one link each other's addresses. From here to the end of the file, numbers
// are sections of RFC 5340.

// appendVertex adds a router- or network-LSA. In OSPFv3 its prefixes move to an
// LSA of their own, with the same ID (4.4.3.9).
func (o *Instance) appendVertex(ads []advertisement, ad advertisement) []advertisement {
	if !o.isV3() {
		return append(ads, ad)
	}
	if ad.Type.Kind() == wire.RouterLSA {
		ad.ID = 0
	}
	prefixes, links := o.advertisement(ad.db, wire.PrefixLSA, ad.ID), ad.Links
	prefixes.Refers, ad.Links = ad.Key, nil
	for _, link := range links {
		if link.Type == wire.Stub {
			prefixes.Links = append(prefixes.Links, link)
		} else {
			ad.Links = append(ad.Links, link)
		}
	}
	if len(prefixes.Links) == 0 {
		return append(ads, ad)
	}
	return append(ads, ad, prefixes)
}

// linkLSA gives the router's link-local address and prefix on one link (4.4.3.8).
func (ifc *iface) linkLSA() advertisement {
	ad := ifc.ospf.advertisement(ifc.db, wire.LinkLSA, ifc.interfaceID)
	ad.Priority, ad.LinkLocal, ad.Links = ifc.Config.Priority, ifc.LinkLocal, ifc.subnet(0)
	return ad
}

// linkLSAOf returns a router's link-LSA on the interface, or nil.
func (ifc *iface) linkLSAOf(router, interfaceID wire.ID) *lsa {
	if _, e := ifc.db.find(wire.Key{Type: wire.V3.Type(wire.LinkLSA), ID: interfaceID, Router: router}); e.live() {
		return e.lsa
	}
	return nil
}

// lanPrefixes collects the prefixes that the routers have on a LAN, for the designated
// router to announce. It leaves out single addresses, which their owners announce.
func (ifc *iface) lanPrefixes() []wire.Link {
	links := ifc.subnet(0)
	for _, n := range ifc.neighbors {
		if l := ifc.linkLSAOf(n.id, n.interfaceID); l != nil && n.state == full {
			links = append(links, l.Links...)
		}
	}
	links = slices.DeleteFunc(links, func(l wire.Link) bool { return l.Unused || l.Prefix.IsSingleIP() || !core.Routable(l.Prefix) })
	for i := range links {
		links[i].Cost = 0 // the field is reserved in a link-LSA
	}
	slices.SortFunc(links, func(a, b wire.Link) int { return a.Prefix.Compare(b.Prefix) })
	links = slices.Compact(links)
	return links[:min(len(links), ifc.ospf.format.MaxLinks)]
}

// interfaceIDOfDR returns the designated router's interface ID. Together with that
// router's ID, it identifies the LAN.
func (ifc *iface) interfaceIDOfDR() wire.ID {
	for _, n := range ifc.neighbors {
		if n.handle == ifc.dr {
			return n.interfaceID
		}
	}
	return ifc.interfaceID
}

// numberIDs is chooseIDs for OSPFv3. There an LSA's ID can be any number, but should stay
// the same for a prefix. The router numbers the prefixes in the order in which it first
// announces them. It remembers the IDs of withdrawn prefixes until there are too many.
func (db *database) numberIDs(ads []advertisement) []advertisement {
	known := db.ids
	if known == nil || len(known) > 2*len(ads)+1024 {
		db.ids = map[netip.Prefix]wire.ID{}
	}
	for i := range ads {
		ad := &ads[i]
		if ad.ID = known[ad.Prefix]; ad.ID == 0 {
			db.lastID++
			ad.ID = db.lastID
		}
		db.ids[ad.Prefix] = ad.ID
	}
	return ads
}

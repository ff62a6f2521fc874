package ospf

import (
	"bytes"
	"cmp"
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

// advertisement is an LSA that the router has reason to originate, less its version.
type advertisement struct {
	db *database
	wire.LSA
}

func (o *Instance) advertisement(db *database, kind wire.LSAType, id wire.ID) advertisement {
	ad := advertisement{db: db}
	ad.Key, ad.Options = wire.Key{Type: o.format.Type(kind), ID: id, Router: o.id}, o.options(db.area)
	return ad
}

// advertisements lists all that the router has to say of itself now (12.4).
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
		return []wire.Link{{Type: wire.Transit, ID: ifc.dr, FarPort: ifc.portOfDR(), Data: ifc.port, Cost: cost}}
	}
	var links []wire.Link
	for _, n := range ifc.neighbors {
		if n.state == full && !ifc.Config.LAN {
			links = append(links, wire.Link{Type: wire.PointToPoint, ID: n.id, FarPort: n.port, Data: ifc.port, Cost: cost})
		}
	}
	return append(links, ifc.subnet(cost)...)
}

// subnet is the link to the interface's own prefix, which in IPv6 it may lack.
func (ifc *iface) subnet(cost uint16) []wire.Link {
	if !ifc.Addr.IsValid() {
		return nil
	}
	return []wire.Link{wire.StubLink(ifc.Addr.Masked(), cost)}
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
	ad := ifc.ospf.advertisement(ifc.area.db, wire.NetworkLSA, ifc.port)
	if ifc.db != nil {
		ad.Links = ifc.lanPrefixes()
	}
	ad.Prefix, ad.Attached = ifc.Addr.Masked(), []wire.ID{ifc.ospf.id}
	for _, n := range ifc.neighbors {
		if n.state == full {
			ad.Attached = append(ad.Attached, n.id)
		}
	}
	return ad
}

// flags tells an area that the router leads to other areas, or out of OSPF.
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
		ad.Prefix, ad.Exit, ad.Metric = s.prefix, s.router, s.cost
		*list = append(*list, ad)
	}
	return append(o.chooseIDs(prefixes), routers...)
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
	return o.chooseIDs(ads)
}

// chooseIDs names each LSA by the first address of its prefix. Where prefixes
// share that, the longer takes its last free address instead (appendix E).
// Single addresses have no choice, and so go first.
func (o *Instance) chooseIDs(ads []advertisement) []advertisement {
	if o.isV3() {
		return o.numberIDs(ads)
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

// OSPFv3 keeps addresses out of the map. Router- and network-LSAs say only who is
// joined to whom, prefix-LSAs hang the prefixes on them, and link-LSAs tell the
// routers on one link each other's addresses. Sections here are RFC 5340's.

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

// linkLSA follows 4.4.3.8.
func (ifc *iface) linkLSA() advertisement {
	ad := ifc.ospf.advertisement(ifc.db, wire.LinkLSA, ifc.port)
	ad.Priority, ad.LinkLocal, ad.Links = ifc.Config.Priority, ifc.LinkLocal, ifc.subnet(0)
	return ad
}

// linkLSAOf returns a router's link-LSA on the interface, or nil.
func (ifc *iface) linkLSAOf(router, port wire.ID) *lsa {
	if _, e := ifc.db.find(wire.Key{Type: wire.V3.Type(wire.LinkLSA), ID: port, Router: router}); e.live() {
		return e.lsa
	}
	return nil
}

// lanPrefixes gathers the prefixes that the routers on a LAN have there, for its
// designated router to announce. A single address is for its owner to announce.
func (ifc *iface) lanPrefixes() []wire.Link {
	links := ifc.subnet(0)
	for _, n := range ifc.neighbors {
		if l := ifc.linkLSAOf(n.id, n.port); l != nil && n.state == full {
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

// portOfDR is the designated router's number for its interface, which with its ID names the LAN.
func (ifc *iface) portOfDR() wire.ID {
	for _, n := range ifc.neighbors {
		if n.handle == ifc.dr {
			return n.port
		}
	}
	return ifc.port
}

// numberIDs is chooseIDs for OSPFv3, where an ID means nothing but should last.
func (o *Instance) numberIDs(ads []advertisement) []advertisement {
	for i := range ads {
		ads[i].ID = wire.ID(o.pool.dests.Number(ads[i].Prefix)) + 1
	}
	return ads
}

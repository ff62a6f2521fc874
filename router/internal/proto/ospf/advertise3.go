package ospf

import (
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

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

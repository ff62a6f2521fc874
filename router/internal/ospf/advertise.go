package ospf

import (
	"routelab/router/internal/core"
	"routelab/router/internal/ospf/wire"
)

// advertisement is an LSA that the router has reason to originate, less its version.
type advertisement struct {
	db *database
	wire.LSA
}

func (o *Instance) advertisement(db *database, kind wire.LSAType, id wire.ID) advertisement {
	ad := advertisement{db: db}
	ad.Key, ad.Options = wire.Key{Type: kind, ID: id, Router: o.id}, wire.OptionExternal
	if db.area != nil {
		ad.Options = db.area.options()
	}
	return ad
}

// advertisements lists all that the router has to say of itself now (12.4).
func (o *Instance) advertisements() []advertisement {
	var ads []advertisement
	for _, a := range o.areas {
		ad := o.advertisement(a.db, wire.RouterLSA, o.id)
		ad.Flags = o.flags(a)
		for _, ifc := range o.interfaces {
			if ifc.area == a {
				ad.Links = append(ad.Links, ifc.links()...)
			}
		}
		if len(ad.Links) > wire.MaxLinks {
			o.env.Log.Error("too many links for one router-LSA", "links", len(ad.Links), "announced", wire.MaxLinks)
			ad.Links = ad.Links[:wire.MaxLinks]
		}
		ads = append(append(ads, ad), o.summaryLSAs(a)...)
	}
	for _, ifc := range o.interfaces {
		if ifc.isDR() && ifc.transit() {
			ads = append(ads, ifc.networkLSA())
		}
	}
	return append(ads, o.externalLSAs()...)
}

// links describes the interface in the router-LSA (12.4.1).
func (ifc *iface) links() []wire.Link {
	cost := uint16(ifc.Config.Cost)
	if ifc.transit() {
		return []wire.Link{{Type: wire.Transit, ID: ifc.dr, Data: ifc.addr, Cost: cost}}
	}
	var links []wire.Link
	for _, n := range ifc.neighbors {
		if n.state == full && !ifc.Config.LAN {
			links = append(links, wire.Link{Type: wire.PointToPoint, ID: n.id, Data: ifc.addr, Cost: cost})
		}
	}
	subnet := ifc.Addr.Masked()
	return append(links, wire.Link{Type: wire.Stub, ID: wire.IDOf(subnet.Addr()), Data: wire.ID(core.Mask(subnet)), Cost: cost})
}

// transit reports whether the interface is on a LAN that leads to other routers.
func (ifc *iface) transit() bool {
	for _, n := range ifc.neighbors {
		if n.state == full && (ifc.isDR() || n.addr == ifc.dr) {
			return true
		}
	}
	return false
}

// networkLSA is the designated router's description of its LAN (12.4.2).
func (ifc *iface) networkLSA() advertisement {
	ad := ifc.ospf.advertisement(ifc.area.db, wire.NetworkLSA, ifc.addr)
	ad.Prefix, ad.Attached = ifc.Addr.Masked(), []wire.ID{ifc.ospf.id}
	for _, n := range ifc.neighbors {
		if n.state == full {
			ad.Attached = append(ad.Attached, n.id)
		}
	}
	return ad
}

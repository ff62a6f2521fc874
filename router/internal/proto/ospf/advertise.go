package ospf

import "routelab/router/internal/proto/ospf/wire"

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

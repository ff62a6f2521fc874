package ospf

import (
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
	"routelab/router/internal/rib"
)

// routeExternals finds the paths to what lies outside OSPF (16.4).
func (o *Instance) routeExternals() {
	for _, e := range o.externals() {
		o.consider(o.pathTo(o.pool.dests.Number(e.Prefix)), path{Candidate: rib.Candidate{Cost: e.Cost, Hops: rib.Local}, kind: ownExternal})
	}
	for l := range o.external.reachableBeyond {
		via := o.pathToBoundary(l.Router)
		if via.exists() && l.Forward.IsValid() {
			via = o.pathToAddress(l.Forward)
		}
		if !via.exists() {
			continue
		}
		via.indirect = !via.inOuterArea()
		if l.Type2 {
			via.kind, via.outer = external2, l.Metric
		} else {
			via.kind, via.Cost = external1, via.Cost+l.Metric
		}
		for _, leaf := range l.leaves {
			o.consider(o.pathTo(leaf.dest), via)
		}
	}
}

// inOuterArea reports whether a path stays in an area other than the backbone.
// Routers on the way may know of no other exit, so such a path is preferred (16.4.1).
func (p path) inOuterArea() bool { return p.kind == intraArea && p.area != backbone }

// pathToBoundary chooses among the areas that lead to an AS boundary router.
// Of two that are as good, the higher ID wins (16.4 step 3).
func (o *Instance) pathToBoundary(router wire.ID) (best path) {
	for _, a := range o.areas {
		p, ok := a.boundaries[router]
		if ok && (!best.inOuterArea() || p.Cost <= best.Cost) { // the backbone comes first
			best = p
		}
	}
	return best
}

// pathToAddress finds the path to a forwarding address, which must lie within OSPF.
func (o *Instance) pathToAddress(addr netip.Addr) path {
	for bits := addr.BitLen(); bits >= 0; bits-- {
		dest, known := o.pool.dests.Find(netip.PrefixFrom(addr, bits).Masked())
		if !known {
			continue
		}
		switch p := *o.pathTo(dest); {
		case !p.exists() || p.kind > interArea:
		case p.Hops == rib.Discard:
			return path{}
		case p.Hops == rib.Local:
			p.Hops = rib.NoHops
			if ifc := o.interfaceToward(addr); ifc != nil {
				p.Hops = o.table.Hops.Of(core.NextHop{Link: ifc.Index, Via: addr})
			}
			return p
		default:
			return p
		}
	}
	return path{}
}

// interfaceToward returns the interface on whose link another machine has the address, or nil.
func (o *Instance) interfaceToward(addr netip.Addr) *iface {
	for _, ifc := range o.interfaces {
		if core.HostIn(ifc.Addr, addr) && ifc.Addr.Addr() != addr {
			return ifc
		}
	}
	return nil
}

// externals returns the external routes that the router can announce now.
func (o *Instance) externals() []External {
	return slices.DeleteFunc(slices.Clone(o.config.Externals), func(e External) bool {
		return e.Via.IsValid() && o.interfaceToward(e.Via) == nil
	})
}

package router

import (
	"net/netip"
	"reflect"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/bgp"
	"routelab/router/internal/proto/bgp/wire"
	"routelab/router/internal/rib"
)

// BGPPort is the TCP port that BGP listens on.
const BGPPort = wire.Port

// configureBGP starts BGP again only if the router has become another.
func (r *Router) configureBGP(now Time, old, config Config) {
	if r.bgp != nil && (config.BGP == nil || old.ID != config.ID || old.BGP.AS != config.BGP.AS) {
		r.stop(now, SourceBGP, 0)
		r.bgp = nil
	}
	switch {
	case config.BGP == nil:
	case r.bgp == nil:
		r.bgp = bgp.New(now, config.ID, *config.BGP, &r.env, &r.pool.bgp, r.table.Column(SourceBGP), r.wayTo)
		r.protocols = append(r.protocols, protocol{Protocol: r.bgp, source: SourceBGP})
	case !reflect.DeepEqual(old.BGP, config.BGP):
		r.bgp.Configure(now, *config.BGP)
	}
}

// wayTo is BGP's Resolver. The router's own addresses lead nowhere.
func (r *Router) wayTo(addr netip.Addr) bgp.Way {
	offer := r.table.Inner(addr)
	switch offer.Hops {
	case rib.NoHops, rib.Discard:
		return bgp.Way{}
	case rib.Local:
		if link, ok := r.linkTo(addr); ok {
			return bgp.Way{Offer: rib.Offer{Hops: r.table.Hops.Of(NextHop{Link: link, Via: addr})}, Direct: true}
		}
		return bgp.Way{}
	}
	return bgp.Way{Offer: offer}
}

// linkTo finds the first link on which an address is a neighbour's.
func (r *Router) linkTo(addr netip.Addr) (best int, found bool) {
	for index, link := range r.links {
		for _, own := range append([]netip.Prefix{link.Addr, link.Addr6}, r.aliases[index]...) {
			if own.Addr() == addr {
				return 0, false
			}
			if link.Up && !link.Loopback && core.HostIn(own, addr) && (!found || index < best) {
				best, found = index, true
			}
		}
	}
	return best, found
}

// DescribeBGP puts the first message of some bytes of a session into words, and
// returns the bytes after it. If it has not all come, rest is the whole of data.
func DescribeBGP(data []byte, names Namer) (d Description, rest []byte, err error) {
	m, rest, fault := wire.Cut(data)
	if fault != nil {
		return d, nil, fault
	}
	if m.Type != 0 {
		d, err = wire.Describe(data, names)
	}
	return d, rest, err
}

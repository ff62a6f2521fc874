package bgp

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/bgp/wire"
)

// receiveUpdate handles an UPDATE. If its attributes are bad, its prefixes are treated as
// withdrawn. The session ends only if the prefixes themselves cannot be read (RFC 7606).
func (b *Instance) receiveUpdate(now core.Time, c *conn, body []byte) {
	u, p := &b.pool.update, c.peer
	if fault := u.Parse(body, wire.Session{AS4: c.open.AS4, External: p.external}); fault != nil {
		b.fail(now, c, fault, "")
		return
	}
	b.withdraw(u.Withdrawn, p)
	for _, reach := range [...]wire.Reach{u.Plain, u.Multi} {
		if len(reach.Prefixes) == 0 || wire.FamilyOf(reach.Prefixes[0].Addr()) != p.family() {
			continue
		}
		u.Attributes.NextHop = reach.NextHop
		if err := cmp.Or(u.Fault, p.check(&u.Attributes)); err != nil {
			b.env.Drop(now, core.Malformed, p.Addr, fmt.Errorf("an UPDATE for %v is taken as a withdrawal: %w", reach.Prefixes[0], err))
			b.withdraw(reach.Prefixes, p)
		} else {
			b.learn(b.pathFrom(c, u.Attributes), reach.Prefixes)
		}
	}
	if limit := b.env.Limits.BGPPrefixes; p.received > limit { // RFC 4486
		b.env.OverLimit(now, p.Addr, "bgp_prefixes", limit, "the BGP session is closed")
		b.fail(now, c, wire.TooManyPrefixes.With(), "")
	}
}

// check finds attributes that are well formed but invalid (section 6.3).
func (p *peer) check(a *wire.Attributes) error {
	switch hop := a.NextHop; {
	case p.external && a.ASPath.First() != p.AS:
		return fmt.Errorf("its AS path, %v, does not start with AS %d", a.ASPath, p.AS)
	case hop.IsUnspecified() || hop.IsLoopback() || hop.IsMulticast() || hop.Is4In6():
		return fmt.Errorf("its next hop is %v", hop)
	}
	return nil
}

// pathFrom checks received attributes for loops, and applies the import policy to them.
func (b *Instance) pathFrom(c *conn, a wire.Attributes) *path {
	p := c.peer
	if !a.HasLocalPref {
		a.LocalPref = DefaultLocalPref
	}
	var rejectedBy Rule
	switch {
	case a.ASPath.Contains(b.config.AS) || a.Originator == b.id || slices.Contains(a.ClusterList, b.id):
		rejectedBy = RuleLoop
	case deniesCommunities(&p.Import, &a):
		rejectedBy = RuleFilter
	}
	editCommunities(&p.Import, &a)
	a.LocalPref = cmp.Or(p.Import.LocalPref, a.LocalPref)
	if p.latest == nil || p.latest.rejectedBy != rejectedBy || !p.latest.Equal(&a) {
		p.latest = b.newPath(path{Attributes: a, from: p, hop: b.nextHop(a.NextHop), router: cmp.Or(a.Originator, c.open.ID), rejectedBy: rejectedBy})
	}
	return p.latest
}

// learn stores a path for some prefixes. It also stores paths that cannot be used, so that
// the router can show why they were not chosen.
func (b *Instance) learn(p *path, prefixes []netip.Prefix) {
	var filtered *path
	for _, prefix := range prefixes {
		switch {
		case !routable(prefix):
		case p.rejectedBy == "" && deniesPrefix(&p.from.Import, prefix):
			if filtered == nil {
				filtered = b.newPath(*p)
				filtered.rejectedBy = RuleFilter
			}
			b.put(prefix, filtered)
		default:
			b.put(prefix, p)
		}
	}
}

func routable(prefix netip.Prefix) bool {
	if addr := prefix.Addr(); addr.Is6() {
		return prefix.Bits() == 0 || addr.IsGlobalUnicast() && !addr.Is4In6()
	}
	return core.Routable(prefix)
}

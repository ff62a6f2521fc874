package bgp

import (
	"maps"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/bgp/wire"
	"routelab/router/internal/rib"
)

// path is a set of attributes, after the import policy has been applied. The prefixes of
// one UPDATE share a path, and it never changes.
type path struct {
	wire.Attributes
	// from and hop are nil in the router's own announcement.
	from *peer
	hop  *nextHop
	// router is the ID of the router that brought the path into the AS, or sent it from outside.
	router netip.Addr
	// rejectedBy is RuleLoop or RuleFilter if the path can never be used, and otherwise
	// empty.
	rejectedBy Rule
	// discard asks for a route that drops packets, in the router's own announcement.
	discard bool
	// serial orders paths by age, so that those which are alike can be sent together.
	serial uint64
}

func (p *path) own() bool      { return p.from == nil }
func (p *path) external() bool { return p.from != nil && p.from.external }

// sender is the neighbour's address, which is invalid in the router's own announcement.
func (p *path) sender() netip.Addr {
	if p.own() {
		return netip.Addr{}
	}
	return p.from.Addr
}

// entry holds the paths to one prefix, at most one from each neighbour.
type entry struct {
	paths []*path
	best  *path
}

func (b *Instance) newPath(p path) *path {
	b.serials++
	p.serial = b.serials
	return &p
}

// put adds a path to a prefix, in place of any from the same neighbour.
func (b *Instance) put(prefix netip.Prefix, p *path) {
	dest := b.table.Dests.Number(prefix)
	b.entries = core.Grow(b.entries, b.table.Dests.Len())
	e := &b.entries[dest]
	switch at := e.indexOf(p.from); {
	case at < 0:
		e.paths = append(e.paths, p)
		p.count(1)
	case e.paths[at].rejectedBy == p.rejectedBy && e.paths[at].discard == p.discard && e.paths[at].Equal(&p.Attributes):
		return
	default:
		e.paths[at].count(-1)
		e.paths[at] = p
		p.count(1)
	}
	b.dirty.Add(dest)
}

// count changes the number of prefixes that the path's neighbour has announced.
func (p *path) count(n int) {
	if !p.own() {
		p.from.received += n
	}
}

func (e *entry) indexOf(from *peer) int {
	return slices.IndexFunc(e.paths, func(p *path) bool { return p.from == from })
}

func (b *Instance) remove(dest core.Dest, from *peer) {
	e := &b.entries[dest]
	if at := e.indexOf(from); at >= 0 {
		e.paths[at].count(-1)
		e.paths = slices.Delete(e.paths, at, at+1)
		b.dirty.Add(dest)
	}
}

func (b *Instance) withdraw(prefixes []netip.Prefix, from *peer) {
	for _, prefix := range prefixes {
		if dest, ok := b.table.Dests.Find(prefix); ok && int(dest) < len(b.entries) {
			b.remove(dest, from)
		}
	}
}

// forget removes every path from a neighbour or, given nil, the router's own.
func (b *Instance) forget(from *peer) {
	for dest := range b.entries {
		b.remove(core.Dest(dest), from)
	}
}

// originate replaces the router's own announcements with those that are configured.
func (b *Instance) originate() {
	b.forget(nil)
	var last *path
	for _, a := range b.config.Announce {
		p := path{router: b.id, discard: a.Discard}
		p.LocalPref, p.Communities = DefaultLocalPref, a.Communities
		if a.LocalPref != 0 {
			p.LocalPref = a.LocalPref
		}
		if last == nil || last.discard != p.discard || !last.Equal(&p.Attributes) {
			last = b.newPath(p)
		}
		b.put(a.Prefix, last)
	}
}

// nextHop is the IGP route to one next-hop address. All paths with that next hop share it.
type nextHop struct {
	rib.Resolution
	// used and moved are marks for resolveAll.
	used, moved bool
}

func (b *Instance) nextHop(addr netip.Addr) *nextHop {
	hop := b.hops[addr]
	if hop == nil {
		hop = &nextHop{Resolution: b.resolve(addr)}
		b.hops[addr] = hop
	}
	return hop
}

// resolveAll looks up every next hop again. If the route to a next hop has changed, each
// prefix with a path through it is decided again. This is how hot-potato routing moves to
// another exit when IGP costs change.
func (b *Instance) resolveAll() {
	moved := false
	for addr, hop := range b.hops {
		route := b.resolve(addr)
		hop.Resolution, hop.moved, hop.used = route, route != hop.Resolution, false
		moved = moved || hop.moved
	}
	if !moved && !b.tooManyHops() {
		return
	}
	for dest, e := range b.entries {
		for _, p := range e.paths {
			if p.own() {
				continue
			}
			if p.hop.used = true; p.hop.moved {
				b.dirty.Add(core.Dest(dest))
			}
		}
	}
	maps.DeleteFunc(b.hops, func(_ netip.Addr, hop *nextHop) bool { return !hop.used })
	b.hopsKept = len(b.hops)
	for _, p := range b.peers {
		p.latest = nil // its next hop may be among those just forgotten
	}
}

// tooManyHops reports whether it is time to remove the next hops that no path uses. That
// needs a pass over all paths, so it waits until their number has doubled.
func (b *Instance) tooManyHops() bool { return len(b.hops) > 2*b.hopsKept+256 }

// nextHopUsable reports whether the path's next hop can be used. The next hop of an eBGP
// path must be on one of our own links (section 6.3). If it were a router inside our AS,
// that router would send the packets back to us.
func (p *path) nextHopUsable() bool {
	return p.hop.Hops != rib.NoHops && (p.hop.Direct || !p.external())
}

// candidate is the route that a path gives.
func (p *path) candidate() rib.Candidate {
	switch {
	case p == nil || p.own() && !p.discard:
		return rib.Candidate{}
	case p.own():
		return rib.Candidate{Hops: rib.Discard}
	}
	return p.hop.Candidate
}

// KeepDests implements core.DestHolder.
func (b *Instance) KeepDests(s *core.Sweep[core.Dest]) {
	core.KeepTable(s, &b.entries, func(e entry) bool { return len(e.paths) > 0 })
	core.KeepSets(s.Keep, &b.dirty)
	for _, p := range b.peers {
		core.KeepSets(s.Keep, &p.sent, &p.pending)
	}
}

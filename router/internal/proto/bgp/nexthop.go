package bgp

import (
	"maps"
	"net/netip"

	"routelab/router/internal/core"
	"routelab/router/internal/rib"
)

// nextHop is the way to one address, which all the paths that name it share.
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

// resolveAll looks up every next hop again. Each prefix with a path through one
// that has moved is decided again, which is what makes a hot potato change hands.
func (b *Instance) resolveAll() {
	moved := false
	for addr, hop := range b.hops {
		way := b.resolve(addr)
		hop.Resolution, hop.moved, hop.used = way, way != hop.Resolution, false
		moved = moved || hop.moved
	}
	if !moved && !b.hopsPileUp() {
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

// hopsPileUp reports that it is time to forget the next hops which no path names
// any more. That takes a pass over all paths, so it waits until they have doubled.
func (b *Instance) hopsPileUp() bool { return len(b.hops) > 2*b.hopsKept+256 }

// leadsSomewhere is false for a path whose next hop is of no use. One from another
// AS must be on a link of ours (section 6.3): a router inside would send the packets back.
func (p *path) leadsSomewhere() bool {
	return p.hop.Hops != rib.NoHops && (p.hop.Direct || !p.external())
}

// offer is the route that a path gives.
func (p *path) offer() rib.Candidate {
	switch {
	case p == nil || p.own() && !p.discard:
		return rib.Candidate{}
	case p.own():
		return rib.Candidate{Hops: rib.Discard}
	}
	return p.hop.Candidate
}

package plan

import (
	"cmp"
	"maps"
	"math/bits"
	"net/netip"
	"slices"

	"routelab/lab/internal/topology"
)

// Where it can be, an address is easy to read: AS 7 has 10.7.0.0/16, with its
// loopbacks in 10.7.0.0/24 and a /24 for each link. Where any AS has too high a
// number or too many links for that, each gets a block that is just large enough.

// assignBySystem gives each AS its prefix, and its routers and links addresses from it.
// It reports whether there was room.
func (p addressing) assignBySystem(taken []span) bool {
	if !p.assignReadable(taken) && !p.assignPacked(taken) {
		return false
	}
	// A link that no router is on belongs to no AS.
	rest := pool{[]span{between("192.168.0.0", "192.169.0.0"), between("100.64.0.0", "100.128.0.0")}, taken}
	for l := range p.Links {
		if p.ownerOf(l) == nil && !p.assignSubnet(l, &rest, 24) {
			return false
		}
	}
	p.blocks = map[netip.Prefix]topology.ASN{}
	for _, s := range p.Systems {
		p.blocks[s.Prefix] = s.Number
	}
	return true
}

func (p addressing) assignReadable(taken []span) bool {
	for i := range p.Systems {
		s := &p.Systems[i]
		s.Prefix = netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(s.Number), 0, 0}), 16)
		if s.Number > 255 || p.holdsForeign(s) || !p.fillBlock(s, taken, 24) {
			clear(p.owners)
			clear(p.subnets)
			return false
		}
	}
	return true
}

// holdsForeign reports whether the file chose a subnet in an AS's prefix for a link of another.
func (p addressing) holdsForeign(s *System) bool {
	for l, link := range p.Topology.Links {
		if link.Subnet.Overlaps(s.Prefix) && p.ownerOf(l) != s {
			return true
		}
	}
	return false
}

func (p addressing) assignPacked(taken []span) bool {
	const longest = 30
	byBits := map[int][]*System{}
	for i := range p.Systems {
		s := &p.Systems[i]
		size := 2*len(s.Routers) + 2 // the loopbacks leave out two addresses in 256
		for _, l := range s.links {
			size += 2 << (32 - min(longest, topology.LongestPrefix(len(p.Links[l].Ports)))) // twice, to leave room for alignment
		}
		length := min(24, 32-bits.Len(uint(size-1)))
		byBits[length] = append(byBits[length], s)
	}
	blocks := pool{[]span{between("10.0.0.0", "11.0.0.0"), between("172.16.0.0", "172.32.0.0")}, taken}
	for _, length := range slices.Sorted(maps.Keys(byBits)) {
		for _, s := range byBits[length] {
			var ok bool
			if s.Prefix, ok = blocks.next(length); !ok || !p.fillBlock(s, nil, longest) {
				return false
			}
		}
	}
	return true
}

// fillBlock hands out an AS's prefix: first the loopbacks, then subnets no longer than longest.
func (p addressing) fillBlock(s *System, taken []span, longest int) bool {
	first := number(s.Prefix.Addr())
	from, _ := slices.BinarySearchFunc(taken, first, func(t span, at uint64) int { return cmp.Compare(t.end, at+1) })
	block := pool{[]span{{first, first + 1<<(32-s.Prefix.Bits())}}, taken[from:]}
	for _, node := range s.Routers {
		if !p.assignLoopback(node, &block) {
			return false
		}
	}
	return !slices.ContainsFunc(s.links, func(l int) bool { return !p.assignSubnet(l, &block, longest) })
}

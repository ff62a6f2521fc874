package rib

import (
	"cmp"
	"encoding/binary"
	"slices"

	"routelab/router/internal/core"
)

// Hops is the number of a set of next hops. A router has thousands of routes
// but only a handful of such sets, so each is stored once.
type Hops int32

const (
	// NoHops means that there is no route.
	NoHops Hops = iota
	// Local means that the destination is the router's own, or on one of its links.
	Local
	// Discard means that packets for the destination are dropped.
	Discard
)

// HopSets numbers one router's sets of next hops.
type HopSets struct {
	sets    [][]core.NextHop
	numbers map[string]Hops
	unions  map[[2]Hops]Hops
	key     []byte
}

func newHopSets() HopSets {
	return HopSets{sets: make([][]core.NextHop, Discard+1), numbers: map[string]Hops{}, unions: map[[2]Hops]Hops{}}
}

// Of returns the number of a set. It reorders its argument.
func (h *HopSets) Of(hops ...core.NextHop) Hops {
	if len(hops) == 0 {
		return NoHops
	}
	slices.SortFunc(hops, func(a, b core.NextHop) int {
		return cmp.Or(cmp.Compare(a.Link, b.Link), a.Via.Compare(b.Via))
	})
	hops = slices.Compact(hops)
	h.key = h.key[:0]
	for _, hop := range hops {
		via := hop.Via.As16()
		h.key = append(binary.BigEndian.AppendUint32(h.key, uint32(hop.Link)), via[:]...)
	}
	n, ok := h.numbers[string(h.key)]
	if !ok {
		n = Hops(len(h.sets))
		h.sets = append(h.sets, slices.Clone(hops))
		h.numbers[string(h.key)] = n
	}
	return n
}

// List returns the members of a set, which must not be changed.
func (h *HopSets) List(n Hops) []core.NextHop { return h.sets[n] }

// Union returns the set that holds the members of both. If either is Local, the result is
// Local. Otherwise, if either is Discard, the result is Discard.
func (h *HopSets) Union(a, b Hops) Hops {
	if a > b {
		a, b = b, a
	}
	switch a {
	case b, NoHops:
		return b
	case Local, Discard:
		return a
	}
	n, ok := h.unions[[2]Hops{a, b}]
	if !ok {
		n = h.Of(slices.Concat(h.sets[a], h.sets[b])...)
		h.unions[[2]Hops{a, b}] = n
	}
	return n
}

// Uses reports whether some member of the set leaves by the link.
func (h *HopSets) Uses(n Hops, link int) bool {
	for _, hop := range h.sets[n] {
		if hop.Link == link {
			return true
		}
	}
	return false
}

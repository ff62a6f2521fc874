package rib

import (
	"cmp"
	"encoding/binary"
	"iter"
	"math/bits"
	"slices"

	"routelab/router/internal/core"
)

// manyChanges is the size from which the order of a Flush matters.
const manyChanges = 128

// flushOrder yields the changed destinations. Linux rebuilds its trie again and
// again unless each prefix falls far from those before it. The inner protocols'
// destinations are numbered roughly by address, so scattering the numbers will
// do, and a whole table goes in three times as fast. BGP's come in any order.
func (t *Table) flushOrder() iter.Seq[core.Dest] {
	switch {
	case t.changed.Len() <= manyChanges:
		return t.changed.All()
	case len(t.Column(core.SourceBGP).offers) == 0:
		return t.changed.Scattered()
	}
	return t.byAddressBackwards
}

// byAddressBackwards yields the changed destinations in the order of their addresses' bits read backwards.
func (t *Table) byAddressBackwards(yield func(core.Dest) bool) {
	type place struct {
		key  uint32
		dest core.Dest
	}
	places := make([]place, 0, t.changed.Len())
	for dest := range t.changed.All() {
		addr := t.Dests.Key(dest).Addr().As16() // only IPv4's trie minds
		places = append(places, place{bits.Reverse32(binary.BigEndian.Uint32(addr[12:])), dest})
	}
	slices.SortFunc(places, func(a, b place) int { return cmp.Compare(a.key, b.key) })
	for _, p := range places {
		if !yield(p.dest) {
			return
		}
	}
}

package rib

import (
	"net/netip"

	"routelab/router/internal/core"
)

// Inner returns the longest match for an address among all routes but BGP's.
func (t *Table) Inner(addr netip.Addr) Offer {
	for bits := addr.BitLen(); bits >= 0; bits-- {
		prefix, _ := addr.Prefix(bits)
		if dest, ok := t.Dests.Find(prefix); ok {
			if source, offer := t.best(dest); offer.Hops != NoHops && source != core.SourceBGP {
				return offer
			}
		}
	}
	return Offer{}
}

// InnerRevision returns a number that changes whenever an answer of Inner may have.
func (t *Table) InnerRevision() uint64 { return t.innerRevision }

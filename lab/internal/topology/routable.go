package topology

import (
	"net/netip"
	"slices"
)

// Routable reports whether packets are forwarded to every address of a prefix.
func Routable(prefix netip.Prefix) bool { return !slices.ContainsFunc(unroutable, prefix.Overlaps) }

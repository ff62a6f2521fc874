package core

import "net/netip"

// Index numbers keys in the order in which they are first seen, so that tables
// can be slices instead of maps. Numbers are never reused.
type Index[K comparable, N ~int32] struct {
	numbers map[K]N
	keys    []K
}

// Number returns the key's number, giving it one if it has none.
func (x *Index[K, N]) Number(key K) N {
	n, ok := x.numbers[key]
	if !ok {
		if x.numbers == nil {
			x.numbers = map[K]N{}
		}
		n = N(len(x.keys))
		x.numbers[key] = n
		x.keys = Grow(x.keys, int(n)+1)
		x.keys[n] = key
	}
	return n
}

// Find returns the key's number if it has one.
func (x *Index[K, N]) Find(key K) (N, bool) {
	n, ok := x.numbers[key]
	return n, ok
}

// Key returns the key with the given number.
func (x *Index[K, N]) Key(n N) K { return x.keys[n] }

// Len returns how many keys have numbers.
func (x *Index[K, N]) Len() int { return len(x.keys) }

// Dest is the number of a destination prefix.
type Dest int32

// Dests numbers prefixes. The routers of one event loop share it: it says
// nothing of where a prefix is, or whether it can be reached.
type Dests = Index[netip.Prefix, Dest]

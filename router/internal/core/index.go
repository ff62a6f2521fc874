package core

import (
	"iter"
	"math/bits"
	"net/netip"
)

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

// Set is a set of small non-negative numbers, one bit each. Unlike a map it
// is visited in a fixed order, which keeps simulations repeatable.
type Set[T ~int32] struct {
	words []uint64
	count int
}

// Len returns the number of members.
func (s *Set[T]) Len() int { return s.count }

// Has reports whether x is a member.
func (s *Set[T]) Has(x T) bool {
	return int(x>>6) < len(s.words) && s.words[x>>6]&(1<<(x&63)) != 0
}

// Add makes x a member.
func (s *Set[T]) Add(x T) {
	if !s.Has(x) {
		s.words = Grow(s.words, int(x>>6)+1)
		s.words[x>>6] |= 1 << (x & 63)
		s.count++
	}
}

// Remove takes x out, and reports whether it was a member.
func (s *Set[T]) Remove(x T) bool {
	if !s.Has(x) {
		return false
	}
	s.words[x>>6] &^= 1 << (x & 63)
	s.count--
	return true
}

// Clear removes every member.
func (s *Set[T]) Clear() {
	clear(s.words)
	s.count = 0
}

// All yields the members in rising order. The loop may remove members.
func (s *Set[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for i := 0; i < len(s.words) && s.count > 0; i++ {
			for word := s.words[i]; word != 0; word &= word - 1 {
				if !yield(T(i<<6 + bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}

// Scattered yields the members in bit-reversed order, such as 0, 4, 2, 6, 1, 5, 3, 7. Each
// member is then far from the ones just before it.
func (s *Set[T]) Scattered() iter.Seq[T] {
	return func(yield func(T) bool) {
		width := bits.Len(uint(len(s.words))) + 6
		for i := range uint32(1) << width {
			if x := T(bits.Reverse32(i) >> (32 - width)); s.Has(x) && !yield(x) {
				return
			}
		}
	}
}

// Grow pads a slice with zero values until it has at least n elements.
func Grow[T any](s []T, n int) []T {
	if n <= len(s) {
		return s
	}
	// append grows a long slice by only a quarter, which would copy a large table many
	// times. Double it instead.
	if long := 1 << 14; n > cap(s) && n > long {
		s = append(make([]T, 0, 2*n), s...)
	}
	return append(s, make([]T, n-len(s))...)
}

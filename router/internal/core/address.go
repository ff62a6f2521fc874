package core

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"net/netip"
)

// Family is a version of IP or, in a configuration, both.
type Family uint8

// The families.
const (
	IPv4 Family = 1 << iota
	IPv6
	Dual = IPv4 | IPv6
)

// FamilyOf returns the family of a valid address.
func FamilyOf(addr netip.Addr) Family {
	if addr.Is4() {
		return IPv4
	}
	return IPv6
}

// Has reports whether f includes the other.
func (f Family) Has(other Family) bool { return f&other != 0 }

// Default returns the prefix of one family's default route.
func (f Family) Default() netip.Prefix {
	if f == IPv6 {
		return netip.PrefixFrom(netip.IPv6Unspecified(), 0)
	}
	return netip.PrefixFrom(netip.IPv4Unspecified(), 0)
}

// In returns the link as one family sees it: with that family's address as Addr,
// and nothing of the other's.
func (l Link) In(family Family) Link {
	if family == IPv6 {
		l.Addr, l.Peer = l.Addr6, l.Peer6
	} else {
		l.LinkLocal = netip.Addr{}
	}
	l.Addr6, l.Peer6 = netip.Prefix{}, netip.Prefix{}
	return l
}

// Subnet is the prefix that holds the addresses of the link's other machines. Call In first.
func (l Link) Subnet() netip.Prefix { return cmp.Or(l.Peer, l.Addr).Masked() }

// Prefixes returns the prefixes that are connected through the link: its subnet, or its
// own address and its peer.
func (l Link) Prefixes() (prefixes []netip.Prefix) {
	for _, prefix := range [...]netip.Prefix{l.Addr, l.Peer, l.Addr6, l.Peer6} {
		if prefix.IsValid() {
			prefixes = append(prefixes, prefix.Masked())
		}
	}
	return prefixes
}

// Source is the source address of routing packets that are sent on the interface.
func (i *Interface) Source() netip.Addr {
	if i.LinkLocal.IsValid() {
		return i.LinkLocal
	}
	return i.Addr.Addr()
}

// CheckSender says why an address cannot be a neighbour's on the interface, or returns nil.
func (i *Interface) CheckSender(addr netip.Addr) error {
	switch ipv6 := i.LinkLocal.IsValid(); {
	case ipv6 && !IsLinkLocal6(addr):
		return errors.New("its source address is not link-local")
	case !ipv6 && !i.Subnet().Contains(addr):
		return fmt.Errorf("its address is outside our subnet %v", i.Subnet())
	}
	return nil
}

// IsLinkLocal6 reports whether an address is in fe80::/10, and so means something on one link only.
func IsLinkLocal6(addr netip.Addr) bool {
	return addr.Is6() && !addr.Is4In6() && addr.IsLinkLocalUnicast()
}

// Uint32 returns an IPv4 address as a number.
func Uint32(addr netip.Addr) uint32 {
	b := addr.As4()
	return binary.BigEndian.Uint32(b[:])
}

// Addr4 returns the IPv4 address with the given number.
func Addr4(n uint32) netip.Addr {
	return netip.AddrFrom4([4]byte{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)})
}

// Mask returns the netmask of an IPv4 prefix.
func Mask(prefix netip.Prefix) uint32 { return ^uint32(0) << (32 - prefix.Bits()) }

// Prefix4 joins an address and a netmask, and clears the host bits.
func Prefix4(addr, mask uint32) (netip.Prefix, error) {
	ones := bits.LeadingZeros32(^mask)
	if mask<<ones != 0 {
		return netip.Prefix{}, fmt.Errorf("netmask %v has a gap", Addr4(mask))
	}
	return netip.PrefixFrom(Addr4(addr&mask), ones), nil
}

// Routable reports whether a route to the prefix makes sense: it is the
// default route, or is not in 0/8, loopback, multicast, reserved or IPv6 link-local space.
func Routable(prefix netip.Prefix) bool {
	if addr := prefix.Addr(); addr.Is6() {
		return addr.IsGlobalUnicast() && !addr.Is4In6() || addr.IsUnspecified() && prefix.Bits() < 8
	}
	first := prefix.Addr().As4()[0]
	return prefix.Bits() < 8 && first < 224 || first != 0 && first != 127 && first < 224
}

// HostIn reports whether a machine on a subnet can have the address. The kernel
// refuses a route through any other, such as the one for broadcasts.
func HostIn(subnet netip.Prefix, addr netip.Addr) bool {
	return subnet.Contains(addr) && (addr.Is6() || subnet.Bits() > 30 || subnet.Contains(addr.Next()))
}

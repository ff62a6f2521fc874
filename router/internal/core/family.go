package core

import (
	"errors"
	"fmt"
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
		l.Addr = l.Addr6
	} else {
		l.LinkLocal = netip.Addr{}
	}
	l.Addr6 = netip.Prefix{}
	return l
}

// Source is the address that OSPF and RIP speak from on the interface.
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
		return errors.New("it does not speak from a link-local address")
	case !ipv6 && !i.Addr.Contains(addr):
		return fmt.Errorf("its address is outside our subnet %v", i.Addr.Masked())
	}
	return nil
}

// IsLinkLocal6 reports whether an address is in fe80::/10, and so means something on one link only.
func IsLinkLocal6(addr netip.Addr) bool {
	return addr.Is6() && !addr.Is4In6() && addr.IsLinkLocalUnicast()
}

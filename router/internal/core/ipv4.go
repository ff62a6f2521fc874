package core

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"net/netip"
)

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

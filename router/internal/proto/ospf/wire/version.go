package wire

import (
	"net/netip"

	"routelab/router/internal/core"
)

// Version is the format of a packet: OSPFv2 for IPv4, or OSPFv3 for IPv6.
type Version uint8

// The versions.
const (
	V2 Version = 2
	V3 Version = 3
)

// The multicast groups of OSPFv3.
var (
	AllSPFRouters6 = netip.AddrFrom16([16]byte{0xff, 2, 15: 5})
	AllDRouters6   = netip.AddrFrom16([16]byte{0xff, 2, 15: 6})
)

// Format is what follows from a version, beyond the layout of its fields.
type Format struct {
	Version
	Family                     core.Family
	AllSPFRouters, AllDRouters netip.Addr
	// Options are those that a router declares in every area.
	Options Options
	// IPHeaderLen comes off the MTU, which is never less than SmallestMTU.
	IPHeaderLen, SmallestMTU int
	// MaxLinks is as many links or prefixes as fit in an LSA that one IP datagram can carry.
	MaxLinks int
}

// Format returns the version's format.
func (v Version) Format() Format {
	if v == V3 {
		return Format{
			Version: v, Family: core.IPv6, AllSPFRouters: AllSPFRouters6, AllDRouters: AllDRouters6,
			Options: OptionIPv6 | OptionRouter, IPHeaderLen: 40, SmallestMTU: 1280, MaxLinks: 3200,
		}
	}
	return Format{
		Version: v, Family: core.IPv4, AllSPFRouters: AllSPFRouters, AllDRouters: AllDRouters,
		IPHeaderLen: 20, SmallestMTU: 576, MaxLinks: 5400,
	}
}

// HeaderLen is the size of the header that every packet starts with.
func (v Version) HeaderLen() int {
	if v == V3 {
		return headerLen3
	}
	return headerLen2
}

// DescriptionLen is the size of a Description that lists nothing.
func (v Version) DescriptionLen() int {
	if v == V3 {
		return 12
	}
	return 8
}

// TrailerLen is how much authentication adds to the end of a packet.
func (v Version) TrailerLen(auth core.Auth) int {
	if v == V3 && auth.Type != core.AuthNone {
		return trailerHeaderLen + auth.DigestLen()
	}
	return auth.DigestLen()
}

package wire

import "net/netip"

// The multicast groups of OSPFv3.
var (
	AllSPFRouters6 = netip.AddrFrom16([16]byte{0xff, 2, 15: 5})
	AllDRouters6   = netip.AddrFrom16([16]byte{0xff, 2, 15: 6})
)

package rip

import "net/netip"

// Port6 is the UDP port that RIPng sends from and to.
const Port6 = 521

// Group6 is the multicast group of RIPng routers.
var Group6 = netip.AddrFrom16([16]byte{0xff, 2, 15: 9})

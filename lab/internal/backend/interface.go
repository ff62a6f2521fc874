package backend

import (
	"net"
	"net/netip"
)

// Interface is one of a node's interfaces as the kernel has it.
type Interface struct {
	LinkState
	Name     string
	Loopback bool
	MTU      int
	MAC      net.HardwareAddr
	Addrs    []netip.Prefix
	In, Out  Counters
}

// LinkState says whether an interface is switched on, and whether it has a carrier too.
type LinkState struct {
	Index       int
	Enabled, Up bool
}

// Counters count what an interface has received, or what it has sent.
type Counters struct{ Bytes, Packets, Dropped, Errors uint64 }

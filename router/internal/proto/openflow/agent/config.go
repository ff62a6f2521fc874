package agent

import (
	"net/netip"

	"routelab/router/internal/proto/openflow"
)

// Config makes a router an OpenFlow switch. Its ID is the datapath ID. Its
// first interface is the local port, and the others are numbered from 1.
type Config struct {
	// Addr is the router's own address on the management network.
	Addr       netip.Addr
	Controller netip.AddrPort
	Timers     openflow.Timers
	// Namespace is the path of the namespace in which the kernel driver finds the management network.
	Namespace string
}

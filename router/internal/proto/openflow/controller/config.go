package controller

import (
	"net/netip"

	"routelab/router/internal/proto/openflow"
)

// Config makes a router with no links the controller of others.
type Config struct {
	Timers openflow.Timers
	// Steered has at most one path to each prefix.
	Steered []SteeredPath
}

// SteeredPath is a path that an operator has chosen. Packets for the prefix go through
// these routers, and the last of them owns the prefix.
type SteeredPath struct {
	Prefix  netip.Prefix
	Routers []netip.Addr
}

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

// SteeredPath is an operator's wish: that packets for a prefix go through
// these routers, of which the last owns the prefix.
type SteeredPath struct {
	Prefix  netip.Prefix
	Routers []netip.Addr
}

package core

import (
	"net/netip"
	"time"
)

// SourceSDN marks the routes that come from flows. Linux has no name for the number.
const SourceSDN Source = 200

// AgentConfig makes a router an OpenFlow switch. Its ID is the datapath ID. Its
// first interface is the local port, and the others are numbered from 1.
type AgentConfig struct {
	// Addr is the router's own address on the management network.
	Addr       netip.Addr
	Controller netip.AddrPort
	Timers     OpenFlowTimers
	// Namespace is the path of the namespace in which the kernel driver finds the management network.
	Namespace string
}

// ControllerConfig makes a router with no links the controller of others.
type ControllerConfig struct {
	Timers OpenFlowTimers
	// Steered has at most one path to each prefix.
	Steered []SteeredPath
}

// OpenFlowTimers are the same for a controller and its agents.
type OpenFlowTimers struct {
	// Probe is the time between LLDP frames. A link that none crosses for Dead is
	// given up, and a connection is that stays silent for twice as long.
	Probe, Dead time.Duration
	// Retry is the longest wait between an agent's attempts to connect.
	Retry time.Duration
}

// SteeredPath is an operator's wish: that packets for a prefix go through
// these routers, of which the last owns the prefix.
type SteeredPath struct {
	Prefix  netip.Prefix
	Routers []netip.Addr
}

// AgentState is an OpenFlow agent's part of a snapshot.
type AgentState struct {
	Datapath  string `json:"datapath"`
	Connected bool   `json:"connected"`
	Flows     []Flow `json:"flows"`
}

// Flow is one entry of the flow table.
type Flow struct {
	Priority uint16 `json:"priority"`
	// Prefix is invalid in the flow that hands LLDP frames to the controller.
	Prefix netip.Prefix `json:"prefix,omitzero"`
	// Origin is "least-cost" or "steered" for the flows of our own controller,
	// which alone have a Cost, and otherwise "other".
	Origin string `json:"origin"`
	Cost   uint32 `json:"cost,omitempty"`
	// Action is "output", "group", "drop" or "controller".
	Action string `json:"action"`
	Group  uint32 `json:"group,omitempty"`
	// NextHops are those of the action's outputs that lead to a neighbour now.
	NextHops []NextHop `json:"next_hops"`
	// Used is false if the flow leads nowhere, or another outranks it.
	Used bool `json:"used"`
}

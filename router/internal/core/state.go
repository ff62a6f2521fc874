package core

import "net/netip"

// State is a snapshot of what a router holds, for people to read.
type State struct {
	Routes    []Route           `json:"routes,omitempty"`
	Neighbors []Neighbor        `json:"neighbors,omitempty"`
	Database  []LSA             `json:"database,omitempty"`
	Searches  []Search          `json:"searches,omitempty"`
	Vectors   []Vector          `json:"vectors,omitempty"`
	BGP       *BGPState         `json:"bgp,omitempty"`
	Agent     *AgentState       `json:"openflow,omitempty"`
	Counters  map[string]uint64 `json:"counters,omitempty"`
	// Loads is what measured traffic adds to the cost of each interface, by index.
	Loads map[int]uint32 `json:"loads,omitempty"`
}

// Neighbor is another router heard on a link.
type Neighbor struct {
	// IPv6 marks what belongs to OSPFv3 or RIPng, where Addr is link-local.
	IPv6 bool `json:"ipv6,omitempty"`

	Protocol  string     `json:"protocol"`
	Interface string     `json:"interface"`
	Addr      netip.Addr `json:"address"`
	// ID is the OSPF router ID.
	ID netip.Addr `json:"id,omitzero"`
	// State is the OSPF neighbour state, or "Up" under distance vector.
	State string `json:"state"`
	// Role is "DR", "BDR" or "DROther" on an OSPF LAN.
	Role string `json:"role,omitempty"`
	// Reason says why the neighbour's packets are refused, if they are.
	Reason string `json:"reason,omitempty"`
	// Expires is how much longer the neighbour may stay silent.
	Expires Time `json:"expires_ns"`
}

// LSA is one entry of the link-state database.
type LSA struct {
	// IPv6 marks what belongs to OSPFv3.
	IPv6 bool `json:"ipv6,omitempty"`
	// Interface is the link that an LSA is confined to, if it is.
	Interface string     `json:"interface,omitempty"`
	Area      netip.Addr `json:"area,omitzero"`
	// Type is "router", "network", "summary", "asbr-summary" or "external", or
	// in OSPFv3 alone "link" or "prefix".
	Type     string     `json:"type"`
	ID       netip.Addr `json:"id"`
	Router   netip.Addr `json:"router"`
	Sequence uint32     `json:"sequence"`
	Age      int        `json:"age"`
	Checksum uint16     `json:"checksum"`
	Links    []LSALink  `json:"links,omitempty"`
	// Border and Boundary mark a router that joins areas, and one that announces external routes.
	Border   bool `json:"border,omitempty"`
	Boundary bool `json:"boundary,omitempty"`
	// ExternalType is 1 or 2 in an external LSA, and Forward its forwarding address, if any.
	ExternalType int        `json:"external_type,omitempty"`
	Forward      netip.Addr `json:"forward,omitzero"`
}

// LSALink is one thing that an LSA says can be reached.
type LSALink struct {
	// Kind is "router" (To is its ID), "network" (To is the address of its
	// designated router, or in OSPFv3 its ID) or "prefix".
	Kind   string       `json:"kind"`
	To     netip.Addr   `json:"to,omitzero"`
	Prefix netip.Prefix `json:"prefix,omitzero"`
	Cost   uint32       `json:"cost"`
}

// Vector is a distance vector: the router's own, or the last one that a
// neighbour sent. The numbers are those on the wire.
type Vector struct {
	// IPv6 marks what belongs to RIPng.
	IPv6 bool `json:"ipv6,omitempty"`

	// From is the neighbour's address. It is invalid in the router's own vector.
	From      netip.Addr `json:"from,omitzero"`
	Interface string     `json:"interface,omitempty"`
	LinkCost  uint32     `json:"link_cost,omitempty"`
	// Distances leaves out what is infinitely far.
	Distances []Distance `json:"distances"`
}

// Distance is one entry of a Vector.
type Distance struct {
	Prefix netip.Prefix `json:"prefix"`
	Metric uint32       `json:"metric"`
}

// Description is a routing packet in words.
type Description struct {
	// Type names the kind of message, such as "OSPF Hello" or "RIP Response".
	Type    string   `json:"type"`
	Summary string   `json:"summary"`
	Details []string `json:"details,omitempty"`
}

// Namer turns addresses and prefixes into the names that people know them by.
type Namer interface {
	AddrName(netip.Addr) string
	PrefixName(netip.Prefix) string
}

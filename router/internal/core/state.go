package core

import "net/netip"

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

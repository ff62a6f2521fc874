package wire

import (
	"net/netip"
)

// Report puts the LSA in the form that people read.
func (l *LSA) Report() LSAReport {
	r := LSAReport{
		Type: l.Type.String(), ID: l.ID.Addr(), Router: l.Router.Addr(),
		Sequence: uint32(l.Sequence), Age: int(l.Age), Checksum: l.Checksum,
		IPv6: l.Type.Version() == V3, Forward: l.Forward,
		Border: l.Flags&FlagBorder != 0, Boundary: l.Flags&FlagBoundary != 0,
	}
	if l.Type.Kind() == ExternalLSA {
		if r.ExternalType = 1; l.Type2 {
			r.ExternalType = 2
		}
	}

	for _, link := range l.Links {
		entry := LinkReport{Kind: "router", To: link.ID.Addr(), Cost: uint32(link.Cost)}
		switch link.Type {
		case Transit:
			entry.Kind = "network"
		case Stub:
			entry.Kind, entry.To, entry.Prefix = "prefix", netip.Addr{}, link.Prefix
		}
		r.Links = append(r.Links, entry)
	}
	if l.Prefix.IsValid() {
		r.Links = append(r.Links, LinkReport{Kind: "prefix", Prefix: l.Prefix, Cost: l.Metric})
	}
	if l.Type.Kind() == ASBRSummaryLSA {
		r.Links = append(r.Links, LinkReport{Kind: "router", To: l.Exit.Addr(), Cost: l.Metric})
	}
	for _, id := range l.Attached {
		r.Links = append(r.Links, LinkReport{Kind: "router", To: id.Addr()})
	}
	return r
}

// LSAReport is one entry of the link-state database, in the form that people read.
type LSAReport struct {
	// IPv6 marks what belongs to OSPFv3.
	IPv6 bool `json:"ipv6,omitempty"`
	// Interface is the link that an LSA is confined to, if it is.
	Interface string     `json:"interface,omitempty"`
	Area      netip.Addr `json:"area,omitzero"`
	// Type is "router", "network", "summary", "asbr-summary" or "external", or
	// in OSPFv3 alone "link" or "prefix".
	Type     string       `json:"type"`
	ID       netip.Addr   `json:"id"`
	Router   netip.Addr   `json:"router"`
	Sequence uint32       `json:"sequence"`
	Age      int          `json:"age"`
	Checksum uint16       `json:"checksum"`
	Links    []LinkReport `json:"links,omitempty"`
	// Border and Boundary mark a router that joins areas, and one that announces external routes.
	Border   bool `json:"border,omitempty"`
	Boundary bool `json:"boundary,omitempty"`
	// ExternalType is 1 or 2 in an external LSA, and Forward its forwarding address, if any.
	ExternalType int        `json:"external_type,omitempty"`
	Forward      netip.Addr `json:"forward,omitzero"`
}

// LinkReport is one thing that an LSA says can be reached.
type LinkReport struct {
	// Kind is "router" (To is its ID), "network" (To is the address of its
	// designated router, or in OSPFv3 its ID) or "prefix".
	Kind   string       `json:"kind"`
	To     netip.Addr   `json:"to,omitzero"`
	Prefix netip.Prefix `json:"prefix,omitzero"`
	Cost   uint32       `json:"cost"`
}

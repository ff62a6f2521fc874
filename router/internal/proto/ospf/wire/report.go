package wire

import (
	"net/netip"

	"routelab/router/internal/core"
)

// Report puts the LSA in the form that people read.
func (l *LSA) Report() core.LSA {
	r := core.LSA{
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
		entry := core.LSALink{Kind: "router", To: link.ID.Addr(), Cost: uint32(link.Cost)}
		switch link.Type {
		case Transit:
			entry.Kind = "network"
		case Stub:
			entry.Kind, entry.To, entry.Prefix = "prefix", netip.Addr{}, link.Prefix
		}
		r.Links = append(r.Links, entry)
	}
	if l.Prefix.IsValid() {
		r.Links = append(r.Links, core.LSALink{Kind: "prefix", Prefix: l.Prefix, Cost: l.Metric})
	}
	if l.Type.Kind() == ASBRSummaryLSA {
		r.Links = append(r.Links, core.LSALink{Kind: "router", To: l.Exit.Addr(), Cost: l.Metric})
	}
	for _, id := range l.Attached {
		r.Links = append(r.Links, core.LSALink{Kind: "router", To: id.Addr()})
	}
	return r
}

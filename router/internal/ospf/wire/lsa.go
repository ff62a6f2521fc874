package wire

import (
	"errors"
	"fmt"
	"math"
	"net/netip"

	"routelab/router/internal/core"
)

// LSA is a decoded LSA. Which fields are set depends on its type.
type LSA struct {
	LSAHeader

	// A router-LSA (A.4.2).
	Flags uint8
	Links []Link

	// Prefix is the subject of a network-, summary- or external LSA.
	Prefix netip.Prefix
	// Attached lists the routers in a network-LSA (A.4.3).
	Attached []ID
	// Metric is that of a summary- or external LSA (A.4.4, A.4.5).
	Metric uint32

	// An external LSA.
	Type2   bool
	Forward ID
	Tag     uint32
}

// The flags of a router-LSA.
const (
	FlagBorder   = 0x01 // B: an area border router
	FlagBoundary = 0x02 // E: an AS boundary router
)

// LinkType is the kind of a link in a router-LSA.
type LinkType uint8

// The kinds of link, with the meaning of a Link's ID and Data.
const (
	PointToPoint LinkType = iota + 1 // the neighbour's router ID; our address
	Transit                          // the designated router's address; our address
	Stub                             // the subnet; its netmask
	Virtual                          // as PointToPoint
)

// Link is one entry of a router-LSA.
type Link struct {
	Type     LinkType
	ID, Data ID
	Cost     uint16
	// Prefix is ID and Data of a decoded Stub link.
	Prefix netip.Prefix
}

// MaxLinks is as many links as fit in a router-LSA that one IP datagram can carry.
const MaxLinks = 5400

// ErrUnsupported marks an LSA or authentication whose type is outside RFC 2328.
var ErrUnsupported = errors.New("not supported")

// ParseLSA checks and decodes one LSA, as split off by ParseUpdate.
func ParseLSA(raw []byte) (LSA, error) {
	lsa := LSA{LSAHeader: ReadLSAHeader(raw)}
	if c0, c1 := fletcher(raw); c0 != 0 || c1 != 0 {
		return lsa, errors.New("bad LSA checksum")
	}
	if !lsa.Type.Known() {
		return lsa, fmt.Errorf("%v LSAs are %w", lsa.Type, ErrUnsupported)
	}
	if lsa.Sequence == math.MinInt32 {
		return lsa, errors.New("the LSA has the reserved sequence number")
	}
	if err := lsa.parseBody(raw[LSAHeaderLen:]); err != nil {
		return lsa, fmt.Errorf("%v-LSA %v: %w", lsa.Type, lsa.ID, err)
	}
	return lsa, nil
}

func (l *LSA) parseBody(b []byte) (err error) {
	if l.Type == RouterLSA {
		return l.parseLinks(b)
	}
	item := 4
	if l.Type == ExternalLSA {
		item = 12
	}
	if err := checkList("its body", b, 4+item, item); err != nil {
		return err
	}
	switch l.Type {
	case NetworkLSA:
		l.Attached = readIDs(b[4:])
	case ExternalLSA:
		l.Type2, l.Forward, l.Tag = b[4]&0x80 != 0, readID(b[8:]), be.Uint32(b[12:])
		fallthrough
	default:
		l.Metric = be.Uint32(b[4:]) & LSInfinity
	}
	if l.Type != ASBRSummaryLSA {
		l.Prefix, err = core.Prefix4(uint32(l.ID), be.Uint32(b))
	}
	return err
}

func (l *LSA) parseLinks(b []byte) (err error) {
	if len(b) < 4 || l.ID != l.Router {
		return errors.New("it is cut short, or its ID is not its router's")
	}
	l.Flags = b[0]
	count := int(be.Uint16(b[2:]))
	b = b[4:]
	l.Links = make([]Link, 0, min(count, len(b)/12))
	for range count {
		// Metrics for other types of service may follow a link. They are obsolete.
		if len(b) < 12 || len(b) < 12+4*int(b[9]) {
			return fmt.Errorf("it claims %d links but holds %d", count, len(l.Links))
		}
		link := Link{ID: readID(b), Data: readID(b[4:]), Type: LinkType(b[8]), Cost: be.Uint16(b[10:])}
		if link.Type == Stub {
			if link.Prefix, err = core.Prefix4(uint32(link.ID), uint32(link.Data)); err != nil {
				return err
			}
		}
		l.Links, b = append(l.Links, link), b[12+4*int(b[9]):]
	}
	return nil
}

// Body encodes what follows the LSA's header.
func (l *LSA) Body() []byte {
	var b []byte
	switch l.Type {
	case RouterLSA:
		b = be.AppendUint16(append(b, l.Flags, 0), uint16(len(l.Links)))
		for _, link := range l.Links {
			b = be.AppendUint16(append(appendIDs(b, link.ID, link.Data), byte(link.Type), 0), link.Cost)
		}
	case NetworkLSA:
		b = appendIDs(be.AppendUint32(b, core.Mask(l.Prefix)), l.Attached...)
	case SummaryLSA:
		b = be.AppendUint32(be.AppendUint32(b, core.Mask(l.Prefix)), l.Metric)
	case ASBRSummaryLSA:
		b = be.AppendUint32(be.AppendUint32(b, 0), l.Metric)
	case ExternalLSA:
		b = be.AppendUint32(be.AppendUint32(b, core.Mask(l.Prefix)), l.Metric)
		if l.Type2 {
			b[4] = 0x80
		}
		b = be.AppendUint32(appendIDs(b, l.Forward), l.Tag)
	}
	return b
}

// Report puts the LSA in the form that people read.
func (l *LSA) Report() core.LSA {
	r := core.LSA{
		Type: l.Type.String(), ID: l.ID.Addr(), Router: l.Router.Addr(),
		Sequence: uint32(l.Sequence), Age: int(l.Age), Checksum: l.Checksum,
		Border: l.Flags&FlagBorder != 0, Boundary: l.Flags&FlagBoundary != 0,
	}
	if l.Type == ExternalLSA {
		if r.ExternalType = 1; l.Type2 {
			r.ExternalType = 2
		}
	}
	if l.Forward != 0 {
		r.Forward = l.Forward.Addr()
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
	if l.Type == ASBRSummaryLSA {
		r.Links = append(r.Links, core.LSALink{Kind: "router", To: l.ID.Addr(), Cost: l.Metric})
	}
	for _, id := range l.Attached {
		r.Links = append(r.Links, core.LSALink{Kind: "router", To: id.Addr()})
	}
	return r
}

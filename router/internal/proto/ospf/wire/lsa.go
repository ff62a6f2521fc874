package wire

import (
	"cmp"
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

	// Exit is the boundary router that an ASBR-summary-LSA leads to.
	Exit ID

	// An external LSA.
	Type2   bool
	Forward netip.Addr
	Tag     uint32

	// A prefix-LSA has only Stub Links, which belong to the router- or network-LSA that it refers to.
	Refers Key
	// So has a link-LSA, with these.
	LinkLocal netip.Addr
	Priority  uint8
}

// The flags of a router-LSA.
const (
	FlagBorder   = 0x01 // B: an area border router
	FlagBoundary = 0x02 // E: an AS boundary router
)

// LinkType is the kind of a link in a router-LSA.
type LinkType uint8

// The kinds of link, with the meaning of a Link's ID and Data. Where OSPFv2 has
// addresses, OSPFv3 has a router ID and our number for the interface.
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
	// FarPort is the number that the router named by ID has for its interface, in OSPFv3.
	FarPort ID
	// Prefix is that of a Stub link. Unused marks one that OSPFv3 is not to route to.
	Prefix netip.Prefix
	Unused bool
}

// StubLink returns the link to a prefix.
func StubLink(prefix netip.Prefix, cost uint16) Link {
	link := Link{Type: Stub, Prefix: prefix, Cost: cost}
	if prefix.Addr().Is4() {
		link.ID, link.Data = IDOf(prefix.Addr()), ID(core.Mask(prefix))
	}
	return link
}

// ErrUnsupported marks an LSA or authentication whose type is outside RFC 2328.
var ErrUnsupported = errors.New("not supported")

// ErrDamaged marks an LSA that may have been sound when it was sent.
var ErrDamaged = errors.New("bad LSA checksum")

// ParseLSA checks and decodes one LSA, as split off by ParseUpdate.
func (v Version) ParseLSA(raw []byte) (LSA, error) {
	lsa := LSA{LSAHeader: v.ReadLSAHeader(raw)}
	if c0, c1 := fletcher(raw); c0 != 0 || c1 != 0 {
		return lsa, ErrDamaged
	}
	if lsa.Type.Scope() == ScopeNone {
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
	if l.Type.Version() == V3 {
		return l.parseBody3(b)
	}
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
		l.Type2, l.Tag = b[4]&0x80 != 0, be.Uint32(b[12:])
		if forward := readID(b[8:]); forward != 0 {
			l.Forward = forward.Addr()
		}
		fallthrough
	default:
		l.Metric = be.Uint32(b[4:]) & LSInfinity
	}
	if l.Type == ASBRSummaryLSA {
		l.Exit = l.ID
	} else {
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
	if l.Type.Version() == V3 {
		return l.body3()
	}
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
		b = be.AppendUint32(append(b, cmp.Or(l.Forward, netip.IPv4Unspecified()).AsSlice()...), l.Tag)
	}
	return b
}

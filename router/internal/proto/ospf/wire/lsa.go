package wire

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"

	"routelab/router/internal/core"
)

// Architectural constants (appendix B). Ages are in seconds.
const (
	LSAHeaderLen    = 20
	MaxAge          = 3600
	MaxAgeDiff      = 900
	InitialSequence = math.MinInt32 + 1
	MaxSequence     = math.MaxInt32
	// LSInfinity is the metric of a summary or external route that is unreachable.
	LSInfinity = 0xffffff
)

// Key tells one LSA from another, whatever its version (12.1).
type Key struct {
	Type   LSAType
	ID     ID
	Router ID
}

// Compare orders keys for display.
func (k Key) Compare(other Key) int {
	return cmp.Or(cmp.Compare(k.Type.Kind(), other.Type.Kind()), cmp.Compare(k.Type, other.Type), cmp.Compare(k.ID, other.ID), cmp.Compare(k.Router, other.Router))
}

// LSAHeader tells one version of an LSA from another (A.4.1).
type LSAHeader struct {
	Key
	Age uint16
	// Options are in the body in OSPFv3, and so unknown from a header alone.
	Options  Options
	Sequence int32
	Checksum uint16
	Length   uint16
}

// ReadLSAHeader decodes the first LSAHeaderLen bytes of b.
func (v Version) ReadLSAHeader(b []byte) LSAHeader {
	kind, options := LSAType(b[3]), Options(b[2])
	if v == V3 {
		kind, options = version3|LSAType(be.Uint16(b[2:])), 0
	}
	return LSAHeader{
		Age: min(be.Uint16(b), MaxAge), Options: options,
		Key:      Key{Type: kind, ID: readID(b[4:]), Router: readID(b[8:])},
		Sequence: int32(be.Uint32(b[12:])), Checksum: be.Uint16(b[16:]), Length: be.Uint16(b[18:]),
	}
}

// Append encodes the header.
func (h LSAHeader) Append(b []byte) []byte {
	kind := h.Type.Code()
	if h.Type.Version() == V2 {
		kind |= uint16(h.Options) << 8
	}
	b = be.AppendUint16(be.AppendUint16(b, h.Age), kind)
	b = appendIDs(b, h.ID, h.Router, ID(h.Sequence))
	return be.AppendUint16(be.AppendUint16(b, h.Checksum), h.Length)
}

// Recency is positive when h is a newer version than other, negative when it
// is older, and zero when they are the same (13.1).
func (h LSAHeader) Recency(other LSAHeader) int {
	ageGap := int(other.Age) - int(h.Age)
	switch {
	case h.Sequence != other.Sequence:
		return cmp.Compare(h.Sequence, other.Sequence)
	case h.Checksum != other.Checksum:
		return cmp.Compare(h.Checksum, other.Checksum)
	case h.Age == MaxAge || other.Age == MaxAge:
		return -ageGap
	case ageGap > MaxAgeDiff || ageGap < -MaxAgeDiff:
		return ageGap
	}
	return 0
}

// BuildLSA joins a header and a body, and fills in the length and checksum.
func BuildLSA(h LSAHeader, body []byte) []byte {
	h.Length, h.Checksum = uint16(LSAHeaderLen+len(body)), 0
	lsa := append(h.Append(make([]byte, 0, h.Length)), body...)

	// The two check bytes are chosen so that both of Fletcher's sums come to zero.
	c0, c1 := fletcher(lsa)
	x := ((len(lsa)-17)*c0 - c1) % 255
	if x <= 0 {
		x += 255
	}
	y := 510 - c0 - x
	if y > 255 {
		y -= 255
	}
	lsa[16], lsa[17] = byte(x), byte(y)
	return lsa
}

// fletcher returns the two sums of 12.1.7, which cover all but the age.
func fletcher(lsa []byte) (c0, c1 int) {
	var sum, sumOfSums uint64
	for _, b := range lsa[2:] {
		sum += uint64(b)
		sumOfSums += sum
	}
	return int(sum % 255), int(sumOfSums % 255)
}

// LSAType is the type of an LSA as a packet gives it, marked with the version.
type LSAType uint32

// The kinds of LSA. The first five are also OSPFv2's types.
const (
	UnknownLSA LSAType = iota
	RouterLSA
	NetworkLSA
	SummaryLSA     // OSPFv3 calls it inter-area-prefix
	ASBRSummaryLSA // OSPFv3 calls it inter-area-router
	ExternalLSA
	_
	_
	LinkLSA   // a router's addresses on one link, in OSPFv3
	PrefixLSA // intra-area-prefix: the prefixes that OSPFv2 has in router-LSAs and network-LSAs
)

// An OSPFv3 type says how far the LSA is to be flooded (RFC 5340, A.4.2.1).
const (
	version3     LSAType = 1 << 16
	floodUnknown LSAType = 1 << 15 // the U bit
	scopeShift           = 13
	functionMask LSAType = 1<<scopeShift - 1
)

// Scope is how far an LSA is flooded.
type Scope uint8

// The scopes.
const (
	ScopeLink Scope = iota
	ScopeArea
	ScopeAS
	ScopeNone
)

// Type returns the type that a kind of LSA has in this version.
func (v Version) Type(kind LSAType) LSAType {
	switch {
	case v == V2:
		return kind
	case kind == LinkLSA:
		return version3 | kind
	case kind == ExternalLSA:
		return version3 | LSAType(ScopeAS)<<scopeShift | kind
	}
	return version3 | LSAType(ScopeArea)<<scopeShift | kind
}

// Version returns the version that the type belongs to.
func (t LSAType) Version() Version {
	if t&version3 != 0 {
		return V3
	}
	return V2
}

// Code is the type as it is on the wire.
func (t LSAType) Code() uint16 { return uint16(t) }

// Kind says what the LSA is for, whatever its version.
func (t LSAType) Kind() LSAType {
	kind, v := t&functionMask, t.Version()
	if v.Type(kind) == t && (kind <= ExternalLSA || v == V3 && (kind == LinkLSA || kind == PrefixLSA)) {
		return kind
	}
	return UnknownLSA
}

// Scope says how far the LSA is flooded. OSPFv2 drops one of unknown type.
// OSPFv3 keeps it, and passes it beyond its link if the U bit says so.
func (t LSAType) Scope() Scope {
	switch {
	case t >= RouterLSA && t < ExternalLSA:
		return ScopeArea
	case t == ExternalLSA:
		return ScopeAS
	case t.Version() == V2:
		return ScopeNone
	case t&floodUnknown == 0 && t.Kind() == UnknownLSA:
		return ScopeLink
	}
	return Scope(t >> scopeShift & 3)
}

func (t LSAType) String() string {
	switch kind := t.Kind(); {
	case kind != UnknownLSA:
		return [...]string{"router", "network", "summary", "asbr-summary", "external", LinkLSA - 1: "link", "prefix"}[kind-1]
	case t.Version() == V3:
		return fmt.Sprintf("type-%#04x", t.Code())
	case t == 7:
		return "NSSA"
	case t >= 9 && t <= 11:
		return "opaque"
	}
	return fmt.Sprintf("type-%d", t.Code())
}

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

	// ASBR is the boundary router that an ASBR-summary-LSA leads to.
	ASBR ID

	// An external LSA.
	Type2   bool
	Forward netip.Addr
	Tag     uint32

	// A prefix-LSA has only Stub Links, which belong to the router- or network-LSA that it refers to.
	Refers Key
	// A link-LSA also has only Stub Links, and these fields.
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
	// NeighborInterfaceID is the number that the router named by ID has for its interface, in OSPFv3.
	NeighborInterfaceID ID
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

// ErrDamaged marks an LSA that may have been damaged on the way, so that another copy
// could be valid.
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
		l.ASBR = l.ID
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

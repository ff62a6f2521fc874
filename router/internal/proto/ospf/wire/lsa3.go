package wire

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
)

// The flags of an OSPFv3 external LSA (A.4.7).
const (
	externalTag = 1 << iota
	externalForward
	externalType2
)

// parseBody3 decodes A.4.3 to A.4.10. It leaves an LSA of unknown type as it is.
func (l *LSA) parseBody3(b []byte) error {
	r := reader{rest: b}
	switch l.Type.Kind() {
	case RouterLSA:
		l.Flags, l.Options = r.options()
		for r.more() {
			first := r.uint32()
			l.Links = append(l.Links, Link{Type: LinkType(first >> 24), Cost: uint16(first), Data: r.id(), NeighborInterfaceID: r.id(), ID: r.id()})
		}
		// OSPFv3 has no stub links here: its prefixes are in LSAs of their own.
		l.Links = slices.DeleteFunc(l.Links, func(link Link) bool { return link.Type == Stub })
	case NetworkLSA:
		_, l.Options = r.options()
		for r.more() {
			l.Attached = append(l.Attached, r.id())
		}
	case SummaryLSA:
		l.Metric = r.uint32() & LSInfinity
		l.readSubject(&r)
	case ASBRSummaryLSA:
		_, l.Options = r.options()
		l.Metric, l.ASBR = r.uint32()&LSInfinity, r.id()
	case ExternalLSA:
		l.readExternal(&r)
	case LinkLSA:
		l.Priority, l.Options = r.options()
		l.LinkLocal = r.addr(16)
		l.Links = r.prefixes(r.uint32())
	case PrefixLSA:
		first := r.uint32()
		l.Refers = Key{Type: version3 | LSAType(first&0xffff), ID: r.id(), Router: r.id()}
		l.Links = r.prefixes(first >> 16)
	}
	return r.err
}

// readSubject reads the one prefix of a summary or external LSA.
func (l *LSA) readSubject(r *reader) {
	link := r.prefix()
	if l.Prefix = link.Prefix; link.Unused {
		l.Metric = LSInfinity
	}
}

func (l *LSA) readExternal(r *reader) {
	first := r.uint32()
	flags := first >> 24
	l.Type2, l.Metric = flags&externalType2 != 0, first&LSInfinity
	l.readSubject(r)
	if flags&externalForward != 0 {
		if addr := r.addr(16); !addr.IsUnspecified() {
			l.Forward = addr
		}
	}
	if flags&externalTag != 0 {
		l.Tag = r.uint32()
	}
}

func (l *LSA) body3() (b []byte) {
	switch l.Type.Kind() {
	case RouterLSA:
		b = appendOptions(b, l.Flags, l.Options)
		for _, link := range l.Links {
			b = appendIDs(be.AppendUint16(append(b, byte(link.Type), 0), link.Cost), link.Data, link.NeighborInterfaceID, link.ID)
		}
	case NetworkLSA:
		b = appendIDs(appendOptions(b, 0, l.Options), l.Attached...)
	case SummaryLSA:
		b = appendPrefix(be.AppendUint32(b, l.Metric), l.Prefix, 0, 0)
	case ASBRSummaryLSA:
		b = appendIDs(appendOptions(b, 0, l.Options), ID(l.Metric), l.ASBR)
	case ExternalLSA:
		b = l.externalBody()
	case LinkLSA:
		b = append(appendOptions(b, l.Priority, l.Options), l.LinkLocal.AsSlice()...)
		b = appendPrefixes(be.AppendUint32(b, uint32(len(l.Links))), l.Links)
	case PrefixLSA:
		b = be.AppendUint16(be.AppendUint16(b, uint16(len(l.Links))), l.Refers.Type.Code())
		b = appendPrefixes(appendIDs(b, l.Refers.ID, l.Refers.Router), l.Links)
	}
	return b
}

func (l *LSA) externalBody() []byte {
	b := appendPrefix(be.AppendUint32(nil, l.Metric), l.Prefix, 0, 0)
	if l.Type2 {
		b[0] |= externalType2
	}
	if l.Forward.IsValid() {
		b[0] |= externalForward
		b = append(b, l.Forward.AsSlice()...)
	}
	if l.Tag != 0 {
		b[0] |= externalTag
		b = be.AppendUint32(b, l.Tag)
	}
	return b
}

// The options of a prefix (A.4.1.1).
const (
	prefixUnused  = 0x01 // NU
	prefixAddress = 0x02 // LA: it is one of the router's own addresses
)

// reader takes fields off an OSPFv3 LSA, in which a prefix is only as long as
// it needs to be. After the first error every field reads as zero.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) more() bool { return r.err == nil && len(r.rest) > 0 }

func (r *reader) take(size int) (field []byte) {
	if r.err == nil && size > len(r.rest) {
		r.err = errors.New("it is cut short")
	}
	if r.err != nil {
		return make([]byte, size)
	}
	field, r.rest = r.rest[:size], r.rest[size:]
	return field
}

func (r *reader) uint32() uint32 { return be.Uint32(r.take(4)) }
func (r *reader) id() ID         { return ID(r.uint32()) }

func (r *reader) options() (first byte, options Options) {
	field := r.take(4)
	return field[0], readOptions(field)
}

func (r *reader) addr(size int) netip.Addr {
	var addr [16]byte
	copy(addr[:], r.take(size))
	return netip.AddrFrom16(addr)
}

// prefixSize is how many bytes hold a prefix of that length: whole words.
func prefixSize(bits int) int { return (bits + 31) / 32 * 4 }

// prefix reads A.4.1.
func (r *reader) prefix() Link {
	head := r.take(4)
	bits := int(head[0])
	if bits > 128 {
		r.err = fmt.Errorf("a prefix cannot have %d bits", bits)
	}
	prefix := netip.PrefixFrom(r.addr(prefixSize(bits)), bits).Masked()
	return Link{Type: Stub, Prefix: prefix, Unused: head[1]&prefixUnused != 0, Cost: be.Uint16(head[2:])}
}

func (r *reader) prefixes(count uint32) (links []Link) {
	for ; count > 0 && r.err == nil; count-- {
		links = append(links, r.prefix())
	}
	return links
}

func appendPrefix(b []byte, prefix netip.Prefix, options byte, cost uint16) []byte {
	b = be.AppendUint16(append(b, byte(prefix.Bits()), options), cost)
	return append(b, prefix.Addr().AsSlice()[:prefixSize(prefix.Bits())]...)
}

func appendPrefixes(b []byte, links []Link) []byte {
	for _, link := range links {
		var options byte
		if link.Prefix.IsSingleIP() {
			options = prefixAddress
		}
		b = appendPrefix(b, link.Prefix, options, link.Cost)
	}
	return b
}

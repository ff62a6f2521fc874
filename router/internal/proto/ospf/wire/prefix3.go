package wire

import (
	"errors"
	"fmt"
	"net/netip"
)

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

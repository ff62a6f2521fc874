// Package wire encodes and decodes the packets and LSAs of OSPFv2 (RFC 2328,
// appendix A) and of OSPFv3 (RFC 5340, appendix A). Both decode into the same
// types. What only OSPFv3 has is in the files whose names end in 3.
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"routelab/router/internal/core"
)

var be = binary.BigEndian

// The multicast groups of OSPFv2.
var (
	AllSPFRouters = netip.AddrFrom4([4]byte{224, 0, 0, 5})
	AllDRouters   = netip.AddrFrom4([4]byte{224, 0, 0, 6})
)

// ID names a router, an area or an LSA. It is written like an IPv4 address.
type ID uint32

// IDOf returns the ID that is written like addr.
func IDOf(addr netip.Addr) ID { return ID(core.Uint32(addr)) }

// Addr returns the address that is written like the ID.
func (id ID) Addr() netip.Addr { return core.Addr4(uint32(id)) }

func (id ID) String() string { return id.Addr().String() }

func readID(b []byte) ID { return ID(be.Uint32(b)) }

func appendIDs(b []byte, ids ...ID) []byte {
	for _, id := range ids {
		b = be.AppendUint32(b, uint32(id))
	}
	return b
}

func readIDs(b []byte) []ID {
	ids := make([]ID, 0, len(b)/4)
	for ; len(b) >= 4; b = b[4:] {
		ids = append(ids, readID(b))
	}
	return ids
}

// Type is the kind of a packet.
type Type uint8

// The five kinds of packet.
const (
	TypeHello Type = iota + 1
	TypeDescription
	TypeRequest
	TypeUpdate
	TypeAck
)

// Options are the capabilities that a router declares (A.2).
type Options uint32

// The options. OSPFv2 has only the first.
const (
	OptionExternal   Options = 0x002 // E: the area carries AS-external LSAs
	OptionIPv6       Options = 0x001 // V6: the router takes part in IPv6 routing
	OptionRouter     Options = 0x010 // R: it forwards the packets of others
	OptionSignalling Options = 0x200 // L: a block of link-local signalling follows the packet
	OptionTrailer    Options = 0x400 // AT: an authentication trailer does
)

const headerLen2, headerLen3 = 24, 16

// Packet is a packet whose header has been checked (A.3.1).
type Packet struct {
	Version Version
	// Instance tells apart several OSPFv3 networks on one link.
	Instance uint8
	Type     Type
	Router   ID
	Area     ID
	Proof    core.Proof
	Body     []byte
}

// Parse checks the header, length and checksum of a packet that came from src to
// dst. OSPFv3's checksum covers those two, and goes unchecked if they are not known.
func (v Version) Parse(data []byte, src, dst netip.Addr) (Packet, error) {
	if len(data) < v.HeaderLen() {
		return Packet{}, fmt.Errorf("%d bytes are too few for an OSPF header", len(data))
	}
	p := Packet{Version: v, Type: Type(data[1]), Router: readID(data[4:]), Area: readID(data[8:])}
	length := int(be.Uint16(data[2:]))
	switch {
	case Version(data[0]) != v:
		return p, fmt.Errorf("OSPF version %d is not supported here", data[0])
	case p.Type < TypeHello || p.Type > TypeAck:
		return p, fmt.Errorf("OSPF packet type %d is unknown", p.Type)
	case length < v.HeaderLen() || length > len(data):
		return p, fmt.Errorf("the header claims %d bytes but there are %d", length, len(data))
	}
	var err error
	switch p.Body = data[v.HeaderLen():length]; {
	case v == V3:
		err = p.check3(data, src, dst)
	case be.Uint16(data[14:]) != authCrypto && checksum(data[:16], p.Body) != 0:
		err = errChecksum
	default:
		p.Proof, err = readProof(data, length)
	}
	return p, err
}

var errChecksum = errors.New("bad OSPF checksum")

// Begin starts a packet in buf. Append the body, then call Sign or Sign3.
func (v Version) Begin(buf []byte, kind Type, router, area ID) []byte {
	buf = appendIDs(append(buf[:0], byte(v), byte(kind), 0, 0), router, area)
	return append(buf, make([]byte, v.HeaderLen()-len(buf))...)
}

// Finish fills in an OSPFv2 packet's length and checksum.
func Finish(packet []byte) []byte {
	be.PutUint16(packet[2:], uint16(len(packet)))
	be.PutUint16(packet[12:], checksum(packet[:16], packet[headerLen2:]))
	return packet
}

// checksum is the Internet checksum of parts, of which only the last may have an odd length.
func checksum(parts ...[]byte) uint16 {
	var sum uint64
	for _, part := range parts {
		for ; len(part) >= 4; part = part[4:] {
			sum += uint64(be.Uint32(part))
		}
		for i, b := range part {
			sum += uint64(b) << (24 - 8*i)
		}
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}

// checkList checks that a body is a fixed part followed by whole items.
func checkList(what string, body []byte, fixed, item int) error {
	if len(body) < fixed || (len(body)-fixed)%item != 0 {
		return fmt.Errorf("%s cannot be %d bytes long", what, len(body))
	}
	return nil
}

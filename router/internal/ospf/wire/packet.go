// Package wire encodes and decodes OSPFv2 packets and LSAs (RFC 2328, appendix A).
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"routelab/router/internal/core"
)

var be = binary.BigEndian

// The multicast groups of OSPF.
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
type Options uint8

// OptionExternal is the E bit: the area carries AS-external LSAs.
const OptionExternal Options = 0x02

// HeaderLen is the size of the header that every packet starts with.
const HeaderLen = 24

// Packet is a packet whose header has been checked (A.3.1).
type Packet struct {
	Type   Type
	Router ID
	Area   ID
	Proof  core.Proof
	Body   []byte
}

// Parse checks a packet's header, length and checksum.
func Parse(data []byte) (Packet, error) {
	if len(data) < HeaderLen {
		return Packet{}, fmt.Errorf("%d bytes are too few for an OSPF header", len(data))
	}
	p := Packet{Type: Type(data[1]), Router: readID(data[4:]), Area: readID(data[8:])}
	length := int(be.Uint16(data[2:]))
	switch {
	case data[0] != 2:
		return p, fmt.Errorf("OSPF version %d is not supported", data[0])
	case p.Type < TypeHello || p.Type > TypeAck:
		return p, fmt.Errorf("OSPF packet type %d is unknown", p.Type)
	case length < HeaderLen || length > len(data):
		return p, fmt.Errorf("the header claims %d bytes but there are %d", length, len(data))
	case be.Uint16(data[14:]) != authCrypto && checksum(data[:length]) != 0:
		return p, errors.New("bad OSPF checksum")
	}
	var err error
	p.Body = data[HeaderLen:length]
	p.Proof, err = readProof(data, length)
	return p, err
}

// Begin starts a packet in buf. Append the body, then call Finish.
func Begin(buf []byte, kind Type, router, area ID) []byte {
	buf = appendIDs(append(buf[:0], 2, byte(kind), 0, 0), router, area)
	return append(buf, make([]byte, 12)...)
}

// Finish fills in a packet's length and checksum.
func Finish(packet []byte) []byte {
	be.PutUint16(packet[2:], uint16(len(packet)))
	be.PutUint16(packet[12:], checksum(packet))
	return packet
}

// checksum is the Internet checksum of a packet less its authentication field.
func checksum(packet []byte) uint16 {
	var sum uint64
	for _, part := range [][]byte{packet[:16], packet[HeaderLen:]} {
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

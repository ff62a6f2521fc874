// Package wire reads and writes BGP-4's messages (RFC 4271, section 4), with
// 4-byte AS numbers (RFC 6793), other address families (RFC 4760) and route
// refresh (RFC 2918). What it parses never points into the input.
package wire

import (
	"encoding/binary"
	"net/netip"
)

// Port is BGP's TCP port.
const Port = 179

// The sizes of a message's header, and of the largest message.
const HeaderLen, MaxLen = 19, 4096

const marker = "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff"

var be = binary.BigEndian

// Type is the kind of a message.
type Type uint8

// The kinds of message.
const (
	TypeOpen Type = iota + 1
	TypeUpdate
	TypeNotification
	TypeKeepalive
	TypeRefresh
)

var leastLen = [...]int{TypeOpen: 29, TypeUpdate: 23, TypeNotification: 21, TypeKeepalive: HeaderLen, TypeRefresh: 23}

// Message is one message of a stream. Body is part of the bytes that it was cut from.
type Message struct {
	Type Type
	Body []byte
}

// Cut returns the first message of a stream and the bytes after it. The
// message's Type is 0 if it has not all arrived (section 6.1).
func Cut(stream []byte) (m Message, rest []byte, fault *Notification) {
	if len(stream) < HeaderLen {
		return Message{}, stream, nil
	}
	length, kind := int(be.Uint16(stream[16:])), Type(stream[18])
	switch {
	case string(stream[:len(marker)]) != marker:
		return Message{}, nil, NotSynchronized.With()
	case kind < TypeOpen || kind > TypeRefresh:
		return Message{}, nil, BadType.With(stream[18])
	case length < leastLen[kind] || length > MaxLen || kind == TypeKeepalive && length != HeaderLen:
		return Message{}, nil, BadLength.With(stream[16], stream[17])
	case len(stream) < length:
		return Message{}, stream, nil
	}
	return Message{kind, stream[HeaderLen:length]}, stream[length:], nil
}

// begin appends a header, whose length end fills in.
func begin(b []byte, kind Type) []byte { return append(append(b, marker...), 0, 0, byte(kind)) }

func end(b []byte, start int) []byte {
	be.PutUint16(b[start+len(marker):], uint16(len(b)-start))
	return b
}

// AppendKeepalive appends a KEEPALIVE.
func AppendKeepalive(b []byte) []byte { return end(begin(b, TypeKeepalive), len(b)) }

// AppendRefresh appends a request for all of a family's routes.
func AppendRefresh(b []byte, family Family) []byte {
	return end(be.AppendUint32(begin(b, TypeRefresh), uint32(family)), len(b))
}

// ParseRefresh returns the family that a ROUTE-REFRESH asks for.
func ParseRefresh(body []byte) Family { return Family(be.Uint32(body)) }

// Family is an AFI, a zero byte and a SAFI.
type Family uint32

// The families whose prefixes can be read: unicast routes.
const (
	IPv4 Family = 1<<16 | 1
	IPv6 Family = 2<<16 | 1
)

// FamilyOf returns the family of an address.
func FamilyOf(addr netip.Addr) Family {
	if addr.Is4() {
		return IPv4
	}
	return IPv6
}

// The multiprotocol attributes leave the zero byte out.
func (f Family) append(b []byte) []byte { return append(b, byte(f>>24), byte(f>>16), byte(f)) }
func parseFamily(b []byte) Family       { return Family(be.Uint16(b))<<16 | Family(b[2]) }

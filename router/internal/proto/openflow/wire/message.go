// Package wire encodes and decodes the subset of OpenFlow 1.3 that a router can carry
// out. For anything outside that subset, a parser returns the Fault that the
// specification defines, which the caller can send back in an Error message. Section
// numbers in comments refer to the OpenFlow 1.3 specification.
//
// message.go has the header, Hello and multipart messages. flow.go has flows with their
// matches and actions, and group.go has groups. port.go has ports, features, Packet-In
// and Packet-Out. fault.go lists the errors, and describe.go describes messages for
// captures.
package wire

import (
	"encoding/binary"
)

var be = binary.BigEndian

const (
	// Version is how 1.3 is written in a header.
	Version = 4
	// TCPPort is where controllers and switches listen.
	TCPPort = 6653
	// HeaderLen and MaxLen bound the length of a message.
	HeaderLen, MaxLen = 8, 65535
)

// Type says what a message is for.
type Type uint8

// The types of message (7.1).
const (
	Hello Type = iota
	Error
	EchoRequest
	EchoReply
	Experimenter
	FeaturesRequest
	FeaturesReply
	GetConfigRequest
	GetConfigReply
	SetConfig
	PacketIn
	FlowRemoved
	PortStatus
	PacketOut
	FlowMod
	GroupMod
	_
	_
	MultipartRequest
	MultipartReply
	BarrierRequest
	BarrierReply
)

// Message is one whole message, or at least its header.
type Message []byte

// Version returns the protocol version in the header.
func (m Message) Version() uint8 { return m[0] }

// Type returns the type in the header.
func (m Message) Type() Type { return Type(m[1]) }

// XID returns the number that pairs a reply with its request.
func (m Message) XID() uint32 { return be.Uint32(m[4:]) }

// Body returns what follows the header.
func (m Message) Body() []byte { return m[HeaderLen:] }

// Cut splits the first message from a stream. It returns a nil message if the message is
// not complete yet. After an error it returns only the header, and the rest of the
// stream cannot be read.
func Cut(data []byte, limit int) (m Message, rest []byte, err error) {
	if len(data) < HeaderLen {
		return nil, data, nil
	}
	switch length := int(be.Uint16(data[2:])); {
	case length < HeaderLen || length > limit:
		return data[:HeaderLen], nil, BadLength
	case length > len(data):
		return nil, data, nil
	default:
		return data[:length:length], data[length:], nil
	}
}

// Body is something that can follow a header.
type Body interface{ AppendTo(b []byte) []byte }

// Bytes is a body that is encoded already.
type Bytes []byte

// AppendTo implements Body.
func (data Bytes) AppendTo(b []byte) []byte { return append(b, data...) }

// Append appends a message, whose body may be nil.
func Append(b []byte, kind Type, xid uint32, body Body) []byte {
	start := len(b)
	if b = be.AppendUint32(append(b, Version, byte(kind), 0, 0), xid); body != nil {
		b = body.AppendTo(b)
	}
	return setLength(b, start, 2)
}

// setLength fills in the length of the structure that begins at start.
func setLength(b []byte, start, offset int) []byte {
	be.PutUint16(b[start+offset:], uint16(len(b)-start))
	return b
}

func pad(b []byte, n int) []byte { return append(b, make([]byte, n)...) }

func align(n int) int { return (n + 7) &^ 7 }

func appendText(b []byte, text string, size int) []byte {
	text = text[:min(len(text), size-1)]
	return pad(append(b, text...), size-len(text))
}

// cutItem splits the first item from a list. Each item has its length at offset, is at
// least minLen bytes long, and is padded to a multiple of 8.
func cutItem(list []byte, offset, minLen int) (item, rest []byte, ok bool) {
	if len(list) < minLen {
		return nil, nil, false
	}
	length := int(be.Uint16(list[offset:]))
	if length < minLen || align(length) > len(list) {
		return nil, nil, false
	}
	return list[:length], list[align(length):], true
}

const versionBitmap = 1

// Greeting is the body of a Hello that offers only version 1.3.
func Greeting() Bytes { return Bytes{0, versionBitmap, 0, 8, 0, 0, 0, 1 << Version} }

// Agrees reports whether the sender of a Hello supports version 1.3 (6.3.1).
func Agrees(hello Message) bool {
	for element, rest, ok := cutItem(hello.Body(), 2, 4); ok; element, rest, ok = cutItem(rest, 2, 4) {
		if be.Uint16(element) == versionBitmap && len(element) >= 8 {
			return be.Uint32(element[4:])&(1<<Version) != 0
		}
	}
	return hello.Version() >= Version
}

// MultipartType is the type of a multipart message (7.3.5).
type MultipartType uint16

// The multipart types that an agent answers.
const (
	AboutSwitch   MultipartType = 0
	AboutFlows    MultipartType = 1
	AboutGroupUse MultipartType = 6
	AboutGroups   MultipartType = 7
	AboutTables   MultipartType = 12
	AboutPorts    MultipartType = 13
)

// Part is the body of a MultipartRequest or a MultipartReply.
type Part struct {
	Topic MultipartType
	// More means that another part follows.
	More bool
	Data []byte
}

// AppendTo implements Body.
func (p Part) AppendTo(b []byte) []byte {
	var flags uint16
	if p.More {
		flags = 1
	}
	return append(pad(be.AppendUint16(be.AppendUint16(b, uint16(p.Topic)), flags), 4), p.Data...)
}

// ParsePart reads the body of a multipart message.
func ParsePart(b []byte) (Part, error) {
	if len(b) < 8 {
		return Part{}, BadLength
	}
	return Part{MultipartType(be.Uint16(b)), be.Uint16(b[2:])&1 != 0, b[8:]}, nil
}

// Split divides the items of a reply among as many parts as they need.
func Split[T Body](topic MultipartType, items []T) []Part {
	const maxData = MaxLen - HeaderLen - 8
	var parts []Part
	var data []byte
	for _, item := range items {
		before := len(data)
		if data = item.AppendTo(data); len(data) > maxData {
			parts, data = append(parts, Part{topic, true, data[:before]}), data[before:]
		}
	}
	return append(parts, Part{topic, false, data})
}

// Switch is the reply to a request for the switch's description. Its value is the
// router's name.
type Switch string

// AppendTo implements Body.
func (name Switch) AppendTo(b []byte) []byte {
	for _, text := range []string{"routelab", "Linux routes", "routelab agent"} {
		b = appendText(b, text, 256)
	}
	return appendText(appendText(b, "none", 32), string(name), 256)
}

// Table describes a flow table, and what its flows may hold.
type Table struct {
	ID       uint8
	Name     string
	MaxFlows uint32
}

// AppendTo encodes the table as an item of a list.
func (t Table) AppendTo(b []byte) []byte {
	const instructions, nextTables, writable, applicable, matchable, wildcards, writeFields, applyFields = 0, 2, 4, 6, 8, 10, 12, 14
	start := len(b)
	b = be.AppendUint32(pad(appendText(pad(append(b, 0, 0, t.ID), 5), t.Name, 32), 20), t.MaxFlows)
	property := func(kind byte, ids ...uint32) {
		b = append(b, 0, kind, 0, byte(4+4*len(ids)))
		for _, id := range ids {
			b = be.AppendUint32(b, id)
		}
		b = pad(b, align(4+4*len(ids))-4-4*len(ids))
	}
	actions := []uint32{actionOutput<<16 | 4, actionGroup<<16 | 4, actionSetField<<16 | 4}
	property(instructions, writeActions<<16|4, applyActions<<16|4)
	property(nextTables)
	property(writable, actions...)
	property(applicable, actions...)
	property(matchable, fieldEtherDst, fieldEtherType, fieldDstMasked)
	property(wildcards, fieldEtherDst, fieldDst)
	property(writeFields, fieldEtherDst)
	property(applyFields, fieldEtherDst)
	return setLength(b, start, 0)
}

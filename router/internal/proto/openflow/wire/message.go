// Package wire encodes and decodes the part of OpenFlow 1.3 that a router can
// obey. Whatever lies outside that part is reported as the Fault that the
// specification has for it, ready to be sent back.
package wire

import "encoding/binary"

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

// Cut takes the first message off a stream, or returns nil if it has not all come.
// With an error it returns the header, and the stream cannot be read any further.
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

// cutItem takes the first off a list of structures that have their length at
// an offset, and are no shorter than least.
func cutItem(list []byte, offset, least int) (item, rest []byte, ok bool) {
	if len(list) < least {
		return nil, nil, false
	}
	length := int(be.Uint16(list[offset:]))
	if length < least || align(length) > len(list) {
		return nil, nil, false
	}
	return list[:length], list[align(length):], true
}

const versionBitmap = 1

// Greeting is the body of a Hello that offers 1.3 alone.
func Greeting() Bytes { return Bytes{0, versionBitmap, 0, 8, 0, 0, 0, 1 << Version} }

// Agrees reports whether the sender of a Hello speaks 1.3 (6.3.1).
func Agrees(hello Message) bool {
	for element, rest, ok := cutItem(hello.Body(), 2, 4); ok; element, rest, ok = cutItem(rest, 2, 4) {
		if be.Uint16(element) == versionBitmap && len(element) >= 8 {
			return be.Uint32(element[4:])&(1<<Version) != 0
		}
	}
	return hello.Version() >= Version
}

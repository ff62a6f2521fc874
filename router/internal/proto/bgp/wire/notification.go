package wire

import (
	"bytes"
	"fmt"
)

// Cause is an error code and its subcode.
type Cause uint16

// The causes that we give (RFC 4271, section 4.5, and RFC 4486).
const (
	NotSynchronized Cause = 0x0101
	BadLength       Cause = 0x0102
	BadType         Cause = 0x0103

	MalformedOpen  Cause = 0x0200
	BadVersion     Cause = 0x0201
	BadAS          Cause = 0x0202
	BadID          Cause = 0x0203
	BadParameter   Cause = 0x0204
	BadHold        Cause = 0x0206
	NoSharedFamily Cause = 0x0207

	MalformedAttributes Cause = 0x0301
	UnknownWellKnown    Cause = 0x0302
	BadOptional         Cause = 0x0309
	BadPrefix           Cause = 0x030a

	HoldExpired Cause = 0x0400
	OutOfTurn   Cause = 0x0500

	Shutdown     Cause = 0x0602
	Deconfigured Cause = 0x0603
	Rejected     Cause = 0x0605
	Reconfigured Cause = 0x0606
	Collision    Cause = 0x0607
)

// causeNames is indexed by code and subcode. Subcode 0 stands for the whole code.
var causeNames = [...][]string{
	1: {"bad message header", "connection not synchronized", "bad message length", "bad message type"},
	2: {"bad OPEN", "unsupported version", "wrong AS number", "bad router ID", "unsupported optional parameter",
		"authentication failure", "unacceptable hold time", "unsupported capability"},
	3: {"bad UPDATE", "malformed attribute list", "unknown well-known attribute", "missing well-known attribute",
		"bad attribute flags", "bad attribute length", "bad origin", "AS loop", "bad next hop", "bad optional attribute",
		"bad prefix", "malformed AS path"},
	4: {"hold timer expired"},
	5: {"message out of turn"},
	6: {"cease", "too many prefixes", "shut down", "neighbour removed", "reset by hand", "connection rejected",
		"configuration changed", "connection collision", "out of resources"},
}

func (c Cause) String() string {
	switch code, subcode := int(c>>8), int(c&0xff); {
	case code == 0 || code >= len(causeNames):
		return fmt.Sprintf("error %d, subcode %d", code, subcode)
	case subcode >= len(causeNames[code]):
		return fmt.Sprintf("%s, subcode %d", causeNames[code][0], subcode)
	default:
		return causeNames[code][subcode]
	}
}

// Notification is the last message of a connection, and says why.
type Notification struct {
	Cause Cause
	Data  []byte
}

// With returns a notification that holds a copy of the data.
func (c Cause) With(data ...byte) *Notification { return &Notification{c, bytes.Clone(data)} }

func (n *Notification) Error() string { return n.Cause.String() }

// Append appends the message, with as much of its data as fits.
func (n *Notification) Append(b []byte) []byte {
	data := n.Data[:min(len(n.Data), MaxLen-leastLen[TypeNotification])]
	return end(append(be.AppendUint16(begin(b, TypeNotification), uint16(n.Cause)), data...), len(b))
}

// ParseNotification reads a NOTIFICATION's body.
func ParseNotification(body []byte) *Notification { return Cause(be.Uint16(body)).With(body[2:]...) }

// Package icmp names the messages of ICMP (RFC 792, RFC 1812) and of ICMPv6
// (RFC 4443), for probes and for captures alike.
package icmp

import (
	"fmt"
	"net/netip"
)

// Kind is what a message says, whichever family says it.
type Kind string

// The kinds that a probe can draw.
const (
	EchoReply       Kind = "echo-reply"
	TimeExceeded    Kind = "time-exceeded"
	NetUnreachable  Kind = "net-unreachable"
	HostUnreachable Kind = "host-unreachable"
	PortUnreachable Kind = "port-unreachable"
	TooBig          Kind = "too-big"
	Prohibited      Kind = "prohibited"
)

// The other kinds.
const (
	EchoRequest Kind = "echo-request"
	Other       Kind = "other"
)

// Answers lists the kinds that a probe can draw.
var Answers = []Kind{EchoReply, TimeExceeded, NetUnreachable, HostUnreachable, PortUnreachable, TooBig, Prohibited}

// Message is a type and a code, which mean different things in the two families.
type Message struct {
	V6         bool
	Type, Code uint8
}

// Of returns the message of a kind in the family of an address.
func Of(kind Kind, addr netip.Addr) Message { return Message{V6: addr.Is6()}.Sibling(kind) }

// Sibling returns the message of a kind in the family of m.
func (m Message) Sibling(kind Kind) Message {
	for _, row := range table(m.V6) {
		if row.kind == kind {
			return Message{m.V6, row.icmpType, uint8(row.code)}
		}
	}
	panic("icmp: no message of kind " + kind)
}

func (m Message) row() row {
	for _, row := range table(m.V6) {
		if row.icmpType == m.Type && (row.code == int(m.Code) || row.code == anyCode) {
			return row
		}
	}
	return row{kind: Other, meaning: "unknown message"}
}

// Kind returns what the message says.
func (m Message) Kind() Kind { return m.row().kind }

// Meaning returns the message in its RFC's words, such as "net unreachable".
func (m Message) Meaning() string { return m.row().meaning }

// String returns the meaning, the type and the code.
func (m Message) String() string {
	return fmt.Sprintf("%s (type %d, code %d)", m.Meaning(), m.Type, m.Code)
}

// IsError reports whether the message is about a packet, which it then quotes.
func (m Message) IsError() bool {
	if m.V6 {
		return m.Type < 128
	}
	return m.Type == 3 || m.Type == 11 || m.Type == 12
}

// Package icmp names the messages of ICMP (RFC 792, RFC 1812) and ICMPv6 (RFC 4443).
// Probes and captures both use these names.
package icmp

import (
	"fmt"
	"net/netip"
)

// Kind is the meaning of a message. It is the same for ICMP and ICMPv6.
type Kind string

// The kinds that can answer a probe.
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

// Answers lists the kinds that can answer a probe.
var Answers = []Kind{EchoReply, TimeExceeded, NetUnreachable, HostUnreachable, PortUnreachable, TooBig, Prohibited}

// Message is an ICMP or ICMPv6 type and code. The two protocols use different numbers.
type Message struct {
	V6         bool
	Type, Code uint8
}

// Of returns the message of a kind: ICMP for an IPv4 address, and ICMPv6 for an IPv6
// one.
func Of(kind Kind, addr netip.Addr) Message { return Message{V6: addr.Is6()}.InSameFamily(kind) }

// InSameFamily returns the message of another kind, in the same address family as m.
func (m Message) InSameFamily(kind Kind) Message {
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

// Kind returns the kind of the message, which is Other if it has no kind of its own.
func (m Message) Kind() Kind { return m.row().kind }

// Meaning returns the message in its RFC's words, such as "net unreachable".
func (m Message) Meaning() string { return m.row().meaning }

// String returns the meaning, the type and the code.
func (m Message) String() string {
	return fmt.Sprintf("%s (type %d, code %d)", m.Meaning(), m.Type, m.Code)
}

// IsError reports whether this is an error message. An error quotes the start of the
// packet that caused it.
func (m Message) IsError() bool {
	if m.V6 {
		return m.Type < 128
	}
	return m.Type == 3 || m.Type == 11 || m.Type == 12
}

// anyCode matches the codes of a type that no earlier row names.
const anyCode = -1

type row struct {
	icmpType uint8
	code     int
	kind     Kind
	meaning  string
}

// table lists the messages of ICMP or ICMPv6. Where a kind has several rows, the first
// is the one that Linux sends.
func table(v6 bool) []row {
	if v6 {
		return ipv6
	}
	return ipv4
}

var ipv4 = []row{
	{0, 0, EchoReply, "echo reply"},
	{3, 0, NetUnreachable, "net unreachable"},
	{3, 1, HostUnreachable, "host unreachable"},
	{3, 2, Other, "protocol unreachable"},
	{3, 3, PortUnreachable, "port unreachable"},
	{3, 4, TooBig, "fragmentation needed"},
	{3, 5, Other, "source route failed"},
	{3, 6, NetUnreachable, "net unknown"},
	{3, 7, HostUnreachable, "host unknown"},
	{3, 8, Other, "source host isolated"},
	{3, 13, Prohibited, "prohibited"},
	{3, 9, Prohibited, "net prohibited"},
	{3, 10, Prohibited, "host prohibited"},
	{3, 11, NetUnreachable, "net unreachable for this type of service"},
	{3, 12, HostUnreachable, "host unreachable for this type of service"},
	{3, 14, Other, "precedence violation"},
	{3, 15, Other, "precedence cutoff"},
	{3, anyCode, Other, "destination unreachable"},
	{4, anyCode, Other, "source quench"},
	{5, anyCode, Other, "redirect"},
	{8, 0, EchoRequest, "echo request"},
	{9, anyCode, Other, "router advertisement"},
	{10, anyCode, Other, "router solicitation"},
	{11, 0, TimeExceeded, "time exceeded"},
	{11, 1, Other, "reassembly time exceeded"},
	{12, anyCode, Other, "parameter problem"},
	{13, anyCode, Other, "timestamp request"},
	{14, anyCode, Other, "timestamp reply"},
}

var ipv6 = []row{
	{1, 0, NetUnreachable, "no route"},
	{1, 1, Prohibited, "prohibited"},
	{1, 2, Other, "beyond the scope of the source address"},
	{1, 3, HostUnreachable, "address unreachable"},
	{1, 4, PortUnreachable, "port unreachable"},
	{1, 5, Prohibited, "source address failed policy"},
	{1, 6, Prohibited, "reject route"},
	{1, anyCode, Other, "destination unreachable"},
	{2, 0, TooBig, "packet too big"},
	{3, 0, TimeExceeded, "time exceeded"},
	{3, 1, Other, "reassembly time exceeded"},
	{4, 1, Other, "unknown next header"},
	{4, 2, Other, "unknown option"},
	{4, anyCode, Other, "parameter problem"},
	{128, 0, EchoRequest, "echo request"},
	{129, 0, EchoReply, "echo reply"},
	{130, anyCode, Other, "listener query"},
	{131, anyCode, Other, "listener report"},
	{132, anyCode, Other, "listener done"},
	{133, anyCode, Other, "router solicitation"},
	{134, anyCode, Other, "router advertisement"},
	{135, anyCode, Other, "neighbor solicitation"},
	{136, anyCode, Other, "neighbor advertisement"},
	{137, anyCode, Other, "redirect"},
	{143, anyCode, Other, "listener report"},
}

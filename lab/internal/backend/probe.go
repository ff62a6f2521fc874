package backend

import (
	"net/netip"
	"time"

	"routelab/lab/internal/packet/icmp"
)

// AddressTimeout is how long a node asks in vain for a neighbour's MAC address
// before it answers host unreachable.
const AddressTimeout = 3 * time.Second

// Probe is one test packet, of the family of its destination.
type Probe struct {
	From int
	To   netip.Addr
	// UDP goes to an unused port, as traceroute does. Otherwise the probe is an echo request.
	UDP bool
	// TTL is 0 for the most.
	TTL int
	// Flow picks the UDP ports: probes of one flow take the same equal-cost path.
	Flow int
	// Size is that of the whole IP packet, or 0 for the smallest.
	Size int
	// DontFragment keeps the packet whole. Without it, the sender splits a packet
	// that is too large for its own link, and under IPv4 so do routers.
	DontFragment bool
}

// SmallestProbe returns the size of a probe that holds only its headers and its number.
func SmallestProbe(to netip.Addr) int {
	if to.Is6() {
		return 40 + 16
	}
	return 20 + 16
}

// Length returns the size of the probe's IP packet.
func (p Probe) Length() int { return max(p.Size, SmallestProbe(p.To)) }

// Answer is the ICMP or ICMPv6 message that a probe drew.
type Answer struct {
	// From is invalid when nothing came back in time. When the sender itself has
	// no route, or too small an MTU, From is its own address.
	From       netip.Addr
	Type, Code uint8
	// MTU is what a too-big answer reports.
	MTU int
	RTT time.Duration
}

// AnswerOf returns an answer of some kind from an address.
func AnswerOf(kind icmp.Kind, from netip.Addr) Answer {
	message := icmp.Of(kind, from)
	return Answer{From: from, Type: message.Type, Code: message.Code}
}

// Message returns the answer's type and code, in its family.
func (a Answer) Message() icmp.Message {
	return icmp.Message{V6: a.From.Is6(), Type: a.Type, Code: a.Code}
}

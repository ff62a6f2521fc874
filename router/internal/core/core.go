// Package core is the vocabulary that the protocols, the route table and the
// drivers share.
//
// A protocol is a pure state machine. Packets, link events and the time go in;
// packets, routes and the next deadline come out. It has no socket, goroutine
// or clock, so the kernel driver and the simulator run the very same code.
package core

import (
	"math"
	"net/netip"
	"time"
)

// Time is an instant on the driver's clock, which never runs backwards.
type Time = time.Duration

// Never is the deadline of a timer that is not running.
const Never Time = math.MaxInt64

// Link is what the operating system knows of one interface.
type Link struct {
	Name  string
	Index int
	// Addr is the interface's IPv4 address with the length of its subnet. It
	// is invalid while the interface has none.
	Addr netip.Prefix
	// Addr6 is its global IPv6 address likewise, and LinkLocal the address in
	// fe80::/10, without a zone, that OSPFv3 and RIPng speak from. Routers need only the second.
	Addr6     netip.Prefix
	LinkLocal netip.Addr
	MAC       [6]byte
	MTU       int
	// Up means enabled and with a carrier.
	Up       bool
	Loopback bool
}

// Usable reports whether IP packets can cross the link.
func (l Link) Usable() bool {
	return l.Up && (l.Addr.IsValid() || l.Addr6.IsValid() || l.LinkLocal.IsValid())
}

// Packet is one routing message, without its IP and UDP headers.
type Packet struct {
	// Wire says which protocol the packet belongs to, and how it travels.
	Wire *Transport
	// Link is the index of the interface that the packet came in by, or is to leave by.
	Link     int
	Src, Dst netip.Addr
	// Port is the other side's UDP port.
	Port uint16
	// Forwarded marks a packet that was to be sent with a hop limit of 255 and arrived with less.
	Forwarded bool
	// Data is valid only during the call that passes it: copy it to keep it.
	Data []byte
}

// NextHop is one way out of a router.
type NextHop struct {
	Link int        `json:"link"`
	Via  netip.Addr `json:"via"`
}

// Source says who made a route. Its value is the kernel's protocol number.
type Source uint8

// The sources that every router has. Each protocol declares its own.
const (
	SourceConnected Source = 2
	SourceStatic    Source = 4
)

// Route is the way to one prefix, with every next hop of equal cost.
type Route struct {
	Prefix netip.Prefix `json:"prefix"`
	Source Source       `json:"source"`
	// Cost is the sum of the link costs on the way. Under RIP it is the number
	// of hops to the router that announces the prefix: the metric less one.
	// Under BGP it is the cost of the inner route to the next hop.
	Cost uint32 `json:"cost"`
	// NextHops is shared between routes and must not be changed. A route with
	// none discards its packets, unless its prefix is the router's own.
	NextHops []NextHop `json:"next_hops"`
	// Path is set only in a State, for OSPF beyond a lone backbone.
	Path *Path `json:"path,omitempty"`
}

// Path says how OSPF came by a route.
type Path struct {
	// Type is "intra-area", "range", "inter-area", "external-1" or "external-2".
	Type string `json:"type"`
	// Area is the one whose database gave the route. An external route has none.
	Area netip.Addr `json:"area,omitzero"`
	// ExternalCost is the type 2 cost, which outweighs the route's own.
	ExternalCost uint32 `json:"external_cost,omitempty"`
}

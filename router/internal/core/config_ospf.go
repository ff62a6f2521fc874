package core

import (
	"cmp"
	"net/netip"
	"time"
)

// OSPFConfig holds the settings of OSPF that concern the whole router.
type OSPFConfig struct {
	// These four are the OSPFTimers of an interface that sets none of its own.
	Hello, Dead, Wait, Retransmit time.Duration
	// MinInterval is the least time between two versions of one of the router's own LSAs.
	MinInterval time.Duration
	// MinArrival is the least time between two versions of an LSA that are accepted.
	MinArrival time.Duration

	// Areas need list only those that are stubs or have ranges.
	Areas     []AreaConfig
	Externals []External
}

// OSPFTimers are the timers of one interface.
type OSPFTimers struct {
	// Hello and Dead are whole seconds, and must be the same on both ends of a link.
	Hello, Dead time.Duration
	// Wait is how long a new LAN interface listens before it holds an election.
	Wait time.Duration
	// Retransmit is how long an unanswered packet waits to be sent again.
	Retransmit time.Duration
}

// AreaConfig holds the settings of one area.
type AreaConfig struct {
	ID uint32
	// Stub keeps external routes out. Border routers announce a default route
	// in their place, at DefaultCost.
	Stub        bool
	DefaultCost uint32
	// Ranges each stand, in other areas, for all of this area's prefixes within them.
	Ranges []netip.Prefix
}

// External is a route from outside OSPF that the router announces. OSPF installs
// nothing for it on this router: that is for a static route or another protocol.
type External struct {
	// Prefix is 0.0.0.0/0 for a default route.
	Prefix netip.Prefix
	// Cost is added to the cost of the path inside OSPF under Type 1, and
	// outweighs it under Type 2.
	Type uint8
	Cost uint32
	// Via, if valid, is the forwarding address: a gateway on one of the router's
	// links. The route is then announced only while that link is up.
	Via netip.Addr
	Tag uint32
}

// StandardOSPF returns the timers of RFC 2328, appendices B and C.
func StandardOSPF() OSPFConfig {
	return OSPFConfig{
		Hello: 10 * time.Second, Dead: 40 * time.Second, Wait: 40 * time.Second, Retransmit: 5 * time.Second,
		MinInterval: 5 * time.Second, MinArrival: time.Second,
	}
}

// TimersOf returns the timers in force on an interface.
func (c *OSPFConfig) TimersOf(ifc InterfaceConfig) OSPFTimers {
	own := ifc.Timers
	return OSPFTimers{
		Hello: cmp.Or(own.Hello, c.Hello), Dead: cmp.Or(own.Dead, c.Dead),
		Wait: cmp.Or(own.Wait, c.Wait), Retransmit: cmp.Or(own.Retransmit, c.Retransmit),
	}
}

// Area returns the settings of an area, whether or not it is listed.
func (c *OSPFConfig) Area(id uint32) AreaConfig {
	for _, area := range c.Areas {
		if area.ID == id {
			return area
		}
	}
	return AreaConfig{ID: id}
}

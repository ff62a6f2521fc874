package core

import (
	"net/netip"
	"time"
)

// Config is all that a router is told. It names the router's own interfaces
// and says nothing of the rest of the network.
type Config struct {
	Name string
	// ID is the router ID: by custom the IPv4 loopback address. A router without
	// IPv4 needs one too, which is then only a number written like an address.
	ID netip.Addr
	// IP is the families that the router routes, IPv4 if it is zero. OSPF and RIP
	// run once for each, with the same settings.
	IP         Family
	Interfaces []InterfaceConfig
	// OSPF and RIP are nil where the protocol is off.
	OSPF *OSPFConfig
	RIP  *RIPConfig
	// BGP is nil likewise. Its routes rank below those of every other source.
	BGP    *BGPConfig
	Static []StaticRoute
	// Agent and Controller are the two sides of OpenFlow. Neither goes with BGP.
	Agent      *AgentConfig
	Controller *ControllerConfig
	// Load is nil unless costs are to follow the traffic.
	Load *LoadConfig
	// Lie makes the router announce lower costs than it has, to show what harm that does.
	Lie bool
}

// InterfaceConfig enables routing on one interface. Its address comes from
// the operating system.
type InterfaceConfig struct {
	Name string
	// IP, unless zero, keeps the interface to some of the router's families.
	IP Family
	// Cost is that of sending a packet out of the interface: 1 to 65535, or 0 for a loopback.
	Cost uint32
	// Passive announces the interface's subnet but exchanges no packets on it.
	Passive bool
	// Border keeps the inner protocol off a link to another AS: it neither speaks
	// there nor announces the subnet.
	Border bool
	// LAN makes OSPF elect a designated router; otherwise the link is point-to-point.
	LAN bool
	// Priority ranks the router in that election. With 0 it does not stand.
	Priority uint8
	// Area is the OSPF area: 0 for the backbone.
	Area uint32
	// Timers that are zero are as the OSPFConfig has them.
	Timers OSPFTimers
	Auth   Auth
}

// Horizon says what a distance-vector router tells a neighbour of the routes
// that lead through that neighbour.
type Horizon string

// The horizons.
const (
	HorizonPoison Horizon = "poison" // that they are infinitely long
	HorizonSplit  Horizon = "split"  // nothing
	HorizonNone   Horizon = "none"   // the truth
)

// RIPConfig sets up the distance-vector engine.
type RIPConfig struct {
	// Textbook adds up link costs, with a router at distance 0 from itself.
	// Otherwise the engine is RFC 2453's: it counts hops, starting at 1.
	Textbook bool
	// Infinity is the metric that means unreachable: 16 in RFC 2453.
	Infinity uint32
	Horizon  Horizon
	// Update is the period of full updates. A route not heard for Timeout is
	// unreachable, and is announced as such for Garbage.
	Update, Timeout, Garbage time.Duration
	// Pace is the least time between two triggered updates.
	Pace time.Duration
}

// StandardRIP returns the settings of RFC 2453.
func StandardRIP() RIPConfig {
	return RIPConfig{
		Infinity: 16, Horizon: HorizonPoison,
		Update: 30 * time.Second, Timeout: 180 * time.Second, Garbage: 120 * time.Second, Pace: time.Second,
	}
}

// StaticRoute is a route set by hand. A next hop is used while its interface is up.
type StaticRoute struct {
	Prefix   netip.Prefix
	Cost     uint32
	NextHops []StaticHop
	// Discard drops the packets, and stands instead of NextHops.
	Discard bool
}

// StaticHop is one next hop of a StaticRoute.
type StaticHop struct {
	Interface string
	Via       netip.Addr
}

// LoadConfig adds to each interface's cost according to the traffic that it sends.
type LoadConfig struct {
	// Interval is the time between measurements.
	Interval time.Duration
	// Unit is the rate, in bits per second, that adds 1.
	Unit int64
	// Smoothing is the weight of the past against a new measurement: 0 to below 1.
	Smoothing float64
	// Jitter varies the interval, so that routers do not all react at once.
	Jitter bool
}

package ospf

import (
	"cmp"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto"
	"routelab/router/internal/proto/ospf/wire"
)

// Config holds the settings of OSPF that concern the whole router.
type Config struct {
	// These four are the timers of an interface that sets none of its own.
	Hello, Dead, Wait, Retransmit time.Duration
	// MinInterval is the least time between two versions of one of the router's own LSAs.
	MinInterval time.Duration
	// MinArrival is the least time between two versions of an LSA that are accepted.
	MinArrival time.Duration

	// Areas needs an entry only for an area that is a stub or has address ranges.
	Areas     []AreaConfig
	Externals []External
}

// AreaConfig holds the settings of one area.
type AreaConfig struct {
	ID uint32
	// Stub keeps external routes out. Border routers announce a default route
	// in their place, at DefaultCost.
	Stub        bool
	DefaultCost uint32
	// Ranges are address ranges. Other areas are told of a range in place of all this
	// area's prefixes within it.
	Ranges []netip.Prefix
}

// External is a route from outside OSPF that the router announces. OSPF does not install
// it on this router, which needs a static route or another protocol for that.
type External struct {
	// Prefix is 0.0.0.0/0 for a default route.
	Prefix netip.Prefix
	// Type is 1 or 2. In type 1, Cost is added to the cost of the path inside OSPF. In
	// type 2, Cost is compared first, and the cost inside OSPF only breaks ties.
	Type uint8
	Cost uint32
	// Via, if valid, is the forwarding address: a gateway on one of the router's
	// links. The route is then announced only while that link is up.
	Via netip.Addr
	Tag uint32
}

// Standard returns the timers of RFC 2328, appendices B and C.
func Standard() Config {
	return Config{
		Hello: 10 * time.Second, Dead: 40 * time.Second, Wait: 40 * time.Second, Retransmit: 5 * time.Second,
		MinInterval: 5 * time.Second, MinArrival: time.Second,
	}
}

// TimersOf returns the timers in force on an interface.
func (c *Config) TimersOf(ifc core.InterfaceConfig) core.InterfaceTimers {
	own := ifc.Timers
	return core.InterfaceTimers{
		Hello: cmp.Or(own.Hello, c.Hello), Dead: cmp.Or(own.Dead, c.Dead),
		Wait: cmp.Or(own.Wait, c.Wait), Retransmit: cmp.Or(own.Retransmit, c.Retransmit),
	}
}

// Area returns the settings of an area, whether or not it is listed.
func (c *Config) Area(id uint32) AreaConfig {
	for _, area := range c.Areas {
		if area.ID == id {
			return area
		}
	}
	return AreaConfig{ID: id}
}

// Reconfigure implements proto.Instance. New external routes and address ranges take
// effect without the loss of any adjacency. Any other change needs a restart, because
// neighbours must agree on the timers and on which areas are stubs.
func (o *Instance) Reconfigure(_ core.Time, router proto.Router, config Config) bool {
	if wire.IDOf(router.ID) != o.id {
		return false
	}
	if reflect.DeepEqual(config, o.given) {
		return true
	}
	rest := config
	rest.Areas, rest.Externals = o.config.Areas, o.config.Externals
	changesKind := func(a *area) bool { return config.Area(uint32(a.id)).Stub != a.config.Stub }
	if !reflect.DeepEqual(rest, o.config) || slices.ContainsFunc(o.areas, changesKind) {
		return false
	}
	o.adopt(config)
	o.stale = true
	o.reoriginate(atOnce)
	return true
}

// adopt stores a configuration and passes each area its part.
func (o *Instance) adopt(config Config) {
	o.given = config
	config.Externals = slices.DeleteFunc(slices.Clone(config.Externals), func(e External) bool {
		return core.FamilyOf(e.Prefix.Addr()) != o.format.Family
	})
	o.config = config
	for _, a := range o.areas {
		a.config = config.Area(uint32(a.id))
	}
}

// Package rip is distance-vector routing. It uses the packets of RIPv2 (RFC 2453) for IPv4
// and of RIPng (RFC 2080) for IPv6. Numbers in comments are sections of RFC 2453.
//
// A router keeps the last distance vector that each neighbour sent (receive.go). It
// computes its own vector from these with the Bellman-Ford equation (bellmanford.go). It
// sends that vector to its neighbours whenever it changes, and also at regular intervals
// (send.go).
//
// The same code runs two protocols. RIP counts hops, and 16 means infinity. The textbook's
// algorithm adds up link costs, so it needs a larger infinity.
//
// config.go has the settings, state.go has what the router reports, and wire/ has the
// packet formats.
package rip

import (
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto"
	"routelab/router/internal/proto/rip/wire"
	"routelab/router/internal/rib"
)

// Source marks RIP's routes. The number is the one that Linux uses for RIP.
const Source core.Source = 189

// The transports of RIPv2 and RIPng.
var (
	Transport = &core.Transport{
		Name: "RIP", Carrier: core.OverUDP, Number: wire.Port, IP: core.IPv4, HopLimit: 1,
		Groups: []netip.Addr{wire.Group}, Authenticates: core.AnyAuth, Describe: wire.Describer(core.IPv4),
	}
	Transport6 = &core.Transport{
		Name: "RIPng", Carrier: core.OverUDP, Number: wire.Port6, IP: core.IPv6, HopLimit: core.MaxHopLimit,
		Groups: []netip.Addr{wire.Group6}, Describe: wire.Describer(core.IPv6),
	}
)

// Descriptor declares RIP to the router.
var Descriptor = proto.Descriptor[Config, *Instance]{
	Info: proto.Info{
		Name: "rip", Source: &rib.Source{ID: Source, Name: "rip", Preference: 120},
		Transports: []*core.Transport{Transport, Transport6}, Families: core.Dual,
	},
	New: New,
}

// Instance is one router's distance-vector routing. It implements core.Protocol.
type Instance struct {
	// Solved, if set, is called with the Bellman-Ford equation behind each change of a route.
	Solved func(Equation)

	transport *core.Transport
	// allRouters is the multicast address and port of all RIP routers on a link.
	allRouters netip.AddrPort
	// given is the configuration as it was given. In config, Infinity is limited to what a packet can hold.
	given, config Config
	env           *core.Env
	table         *rib.SourceTable

	// now is the time of the event being handled.
	now        core.Time
	interfaces []*iface
	neighbors  []*neighbor

	// vector is the router's own distance vector, by destination.
	vector []distance
	// attached are the distances to the router's own subnets.
	attached map[core.Dest]uint32
	// outdated are the distances that must be computed again, and changed are those that
	// must be sent.
	outdated, changed core.Set[core.Dest]
	// lost are the destinations that are announced as unreachable.
	lost map[core.Dest]loss
	// regained are the destinations that firstHopOnly keeps to one next hop, until allHopsAt.
	regained core.Set[core.Dest]

	updateAt, expireAt, allHopsAt core.Time
	// holdUntil is the earliest time for the next triggered update.
	holdUntil core.Time
	lying     bool
	buffer    []byte
	scratch   *scratch
}

// distance is one entry of the router's own vector. With no hops it is infinite.
type distance struct {
	metric uint32
	hops   rib.Hops
}

// loss is the last distance to a lost destination, and the time until which it is announced.
type loss struct {
	metric uint32
	until  core.Time
}

type iface struct {
	core.Interface
	// isNew means that the first request and update have not been sent on the interface.
	isNew    bool
	refusals core.Refusals
	// advertised are the destinations that have been announced on the interface. Only
	// split horizon uses it.
	advertised core.Set[core.Dest]
}

// New returns an instance with no interfaces. It speaks RIPv2 for IPv4 and RIPng for IPv6.
func New(_ core.Time, ctx proto.Context, config Config) *Instance {
	r := &Instance{
		transport: Transport, given: config, config: config, env: ctx.Env, table: ctx.Routes,
		lost: map[core.Dest]loss{}, updateAt: core.Never, expireAt: core.Never, allHopsAt: core.Never,
		scratch: proto.Shared(ctx, func() *scratch { return &scratch{} }),
	}
	if ctx.Family == core.IPv6 {
		r.transport, r.config.Infinity = Transport6, min(config.Infinity, wire.MaxMetric6)
	}
	r.allRouters = netip.AddrPortFrom(r.transport.Groups[0], r.transport.Number)
	return r
}

// Reconfigure implements proto.Instance. Any change of the settings needs a restart.
func (r *Instance) Reconfigure(_ core.Time, _ proto.Router, config Config) bool {
	return config == r.given
}

func (r *Instance) isNG() bool { return r.transport == Transport6 }

// cost is c(x,v) for the neighbours v on an interface, and also the distance to
// its subnet. The textbook's router is at distance 0 from its own loopback.
func (r *Instance) cost(ifc *iface) uint32 {
	if r.config.Textbook {
		return ifc.Config.Cost
	}
	return 1
}

// SetInterfaces replaces the list of interfaces to run on.
func (r *Instance) SetInterfaces(now core.Time, wanted []core.Interface) {
	r.now = now
	old := r.interfaces
	r.interfaces, r.attached = nil, map[core.Dest]uint32{}
	for _, w := range wanted {
		ifc := &iface{isNew: true}
		if at := slices.IndexFunc(old, func(ifc *iface) bool { return ifc.canBecome(w) }); at >= 0 {
			ifc = old[at]
		}
		ifc.Interface = w
		r.interfaces = append(r.interfaces, ifc)
		for _, prefix := range w.Prefixes() {
			subnet := r.table.Dests.Number(prefix)
			if known, ok := r.attached[subnet]; !ok || r.cost(ifc) < known {
				r.attached[subnet] = r.cost(ifc)
			}
		}
	}
	r.removeNeighbors("the interface went down", func(n *neighbor) bool { return !slices.Contains(r.interfaces, n.iface) })
	for dest := range core.Dest(r.table.Dests.Len()) {
		r.outdated.Add(dest)
	}
	if r.updateAt == core.Never {
		r.scheduleUpdate()
	}
}

// canBecome reports whether the interface can take on new settings and keep its neighbours.
func (ifc *iface) canBecome(w core.Interface) bool {
	if w.LinkLocal.IsValid() && !w.Config.Passive {
		w.Addr, w.Peer = ifc.Addr, ifc.Peer // RIPng does not send from this address
	}
	return ifc.Link == w.Link && ifc.Config.Passive == w.Config.Passive
}

// Tick runs the timers that are due and sends what is waiting to be sent.
func (r *Instance) Tick(now core.Time) {
	r.now = now
	if now >= r.expireAt {
		r.expire()
	}
	if now >= r.allHopsAt {
		r.allowAllHops()
	}
	if r.inRounds() {
		r.sendRound()
	}
	// A periodic update must be sent on time and be up to date, so do not wait for the
	// driver to call Compute.
	if now >= r.updateAt && r.Stale() {
		r.Compute(now)
	}
	if !r.Stale() {
		r.sendUpdates()
	}
}

// Deadline is when Tick must next be called.
func (r *Instance) Deadline() core.Time {
	if r.changed.Len() > 0 && !r.Stale() {
		return min(r.updateAt, r.expireAt, r.allHopsAt, r.holdUntil)
	}
	return min(r.updateAt, r.expireAt, r.allHopsAt)
}

// Stale reports whether a vector or a link has changed since Compute last ran.
func (r *Instance) Stale() bool { return r.outdated.Len() > 0 }

// Busy reports whether there are distances to compute or to send.
func (r *Instance) Busy() bool { return r.Stale() || r.changed.Len() > 0 || r.regained.Len() > 0 }

// Stop tells the neighbours that nothing can be reached through this router.
func (r *Instance) Stop(now core.Time) {
	r.now = now
	dests := r.inOrder(r.allDests, &r.scratch.whole)
	for _, ifc := range r.interfaces {
		out := r.begin(ifc, wire.Response, r.allRouters)
		for _, dest := range dests {
			out.add(r.table.Dests.Key(dest), r.config.Infinity)
		}
		out.flush()
	}
}

// KeepDests implements core.DestHolder.
func (r *Instance) KeepDests(s *core.Sweep[core.Dest]) {
	core.KeepTable(s, &r.vector, func(d distance) bool { return d.hops != rib.NoHops })
	core.KeepMap(s.Keep, &r.attached)
	core.KeepMap(s.Keep, &r.lost)
	core.KeepSets(s.Keep, &r.outdated, &r.changed, &r.regained)
	for _, n := range r.neighbors {
		core.KeepTable(s, &n.vector, func(e vectorEntry) bool { return e.hop != rib.NoHops })
	}
	for _, ifc := range r.interfaces {
		core.KeepSets(s.Keep, &ifc.advertised)
	}
	if s.Renumbering() {
		*r.scratch = scratch{}
	}
}

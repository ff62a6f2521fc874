package agent

import (
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow/wire"
	"routelab/router/internal/rib"
)

// In OpenFlow the flow with the highest priority wins. In the kernel the route with the
// longest prefix wins. To make the two agree, each prefix gets the action of the
// highest-priority flow that covers it. For example, if a /16 flow has a higher priority
// than a /24 flow inside it, the route to the /24 gets the action of the /16.

// resolver turns the current flows into routes.
type resolver struct {
	*Instance
	hops map[wire.Action]rib.Hops
	// highest is the highest priority among the flows of each prefix length.
	highest [33]uint16
}

func (a *Instance) newResolver() *resolver {
	r := &resolver{Instance: a, hops: map[wire.Action]rib.Hops{{}: rib.Discard}}
	for dest, list := range a.flows.routed {
		if len(list) > 0 {
			bits := a.table.Dests.Key(core.Dest(dest)).Bits()
			r.highest[bits] = max(r.highest[bits], list[0].priority)
		}
	}
	return r
}

// Compute implements core.Protocol.
func (a *Instance) Compute(core.Time) {
	r := a.newResolver()
	for dest := range core.Dest(len(a.flows.routed)) {
		var candidate rib.Candidate
		if f := r.winner(dest); f != nil {
			candidate = rib.Candidate{Hops: r.hopsOf(f.action), Cost: costOf(f.cookie)}
		}
		a.table.Set(dest, candidate)
	}
	a.stale, a.barrierPending = false, false
}

func costOf(cookie uint64) uint32 {
	if wire.Marked(cookie) {
		return uint32(cookie)
	}
	return 0
}

// winner returns the flow that decides a destination's route, or nil if it needs none of its own.
func (r *resolver) winner(dest core.Dest) *flow {
	best, prefix := r.firstUsable(&r.flows.routed[dest]), r.table.Dests.Key(dest)
	for bits := prefix.Bits() - 1; best != nil && bits >= 0; bits-- {
		if r.highest[bits] > best.priority {
			wider := r.firstUsable(r.flows.find(wire.To(netip.PrefixFrom(prefix.Addr(), bits).Masked())))
			if wider != nil && wider.priority > best.priority {
				best = wider
			}
		}
	}
	return best
}

// firstUsable skips the flows that have no next hop, as the kernel skips routes whose link
// is down.
func (r *resolver) firstUsable(list *[]flow) *flow {
	for i := 0; list != nil && i < len(*list); i++ {
		if f := &(*list)[i]; r.hopsOf(f.action) != rib.NoHops {
			return f
		}
	}
	return nil
}

func (r *resolver) hopsOf(action wire.Action) rib.Hops {
	hops, known := r.hops[action]
	if known {
		return hops
	}
	outputs := []wire.Action{action}
	if action.Grouped {
		outputs = r.groups[action.Group].Buckets
	}
	var list []core.NextHop
	for _, output := range outputs {
		p := r.numbered(output.Port)
		if at := slices.IndexFunc(p.neighbors, func(n neighbor) bool { return output.MAC == n.mac || output.MAC == wire.MAC{} }); at >= 0 {
			list = append(list, core.NextHop{Link: p.link, Via: p.neighbors[at].addr})
		}
	}
	if hops = r.table.Hops.Of(list...); len(outputs) == 0 {
		hops = rib.Discard
	}
	r.hops[action] = hops
	return hops
}

package rip

import (
	"iter"
	"maps"
	"net/netip"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/rip/wire"
	"routelab/router/internal/rib"
)

// sendUpdates sends the whole vector when its time has come, and otherwise the
// part that has changed (3.10).
func (r *Instance) sendUpdates() {
	periodic := r.now >= r.updateAt
	triggered := r.changed.Len() > 0 && r.now >= r.quietUntil
	if periodic {
		r.scheduleUpdate()
	}
	if periodic && !r.lying { // a liar goes on claiming what it has lost
		maps.DeleteFunc(r.lost, func(dest core.Dest, until core.Time) bool { return r.now >= until && !r.changed.Has(dest) })
	}
	for _, ifc := range r.interfaces {
		switch {
		case ifc.fresh:
			ifc.fresh = false
			out := r.begin(ifc, wire.Request, r.everyone)
			r.buffer = wire.AppendWholeTable(r.buffer)
			out.flush()
			fallthrough
		case periodic:
			r.sendVector(ifc, r.everyone, r.everything)
		case triggered:
			r.sendVector(ifc, r.everyone, r.changed.All())
		}
	}
	if r.changed.Len() > 0 && (periodic || triggered) {
		r.changed.Clear()
		r.quietUntil = r.now + r.config.Pace
		if r.onBeat() {
			r.quietUntil = r.nextBeat(r.now)
		}
	}
}

// everything yields each destination that is reachable, or was until lately.
func (r *Instance) everything(yield func(core.Dest) bool) {
	for i, d := range r.vector {
		if dest := core.Dest(i); (d.hops != rib.NoHops || r.lost[dest] != 0) && !yield(dest) {
			return
		}
	}
}

func (r *Instance) sendVector(ifc *iface, to netip.AddrPort, dests iter.Seq[core.Dest]) {
	out := r.begin(ifc, wire.Response, to)
	for dest := range dests {
		if metric, say := r.announced(ifc, dest); say {
			out.add(r.table.Dests.Key(dest), metric)
		}
	}
	out.flush()
}

// announced returns what the neighbours on an interface are told of y. If our
// way to y is through them, the truth could lead them to route back through us (3.4.3).
func (r *Instance) announced(ifc *iface, y core.Dest) (metric uint32, say bool) {
	metric = r.metric(y)
	switch {
	case r.lying:
		metric = r.lowestMetric()
	case r.config.Horizon == HorizonNone || !r.leadsOver(ifc, y):
	case r.config.Horizon == HorizonPoison:
		metric = r.config.Infinity
	default:
		// Neighbours keep our whole vector, so we take back what we said before
		// falling silent. Otherwise each step of a count would wait for a timeout.
		return r.config.Infinity, ifc.told.Remove(y)
	}
	if r.config.Horizon == HorizonSplit && metric < r.config.Infinity {
		ifc.told.Add(y)
	}
	return metric, true
}

// leadsOver reports whether our way to y leaves by an interface. The textbook's
// router has one next hop, so in a tie only the first counts.
func (r *Instance) leadsOver(ifc *iface, y core.Dest) bool {
	if hops := r.table.Hops.List(r.vector[y].hops); r.config.Textbook && len(hops) > 1 {
		return hops[0].Link == ifc.Index
	}
	return r.table.Hops.Uses(r.vector[y].hops, ifc.Index)
}

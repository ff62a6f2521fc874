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

// onBeat reports whether updates go out only at multiples of the pace. Routers
// on one clock then move in the textbook's rounds, slowly enough to watch. RIP
// sends its first change at once, and pauses only after it (3.10.1).
func (r *Instance) onBeat() bool { return r.config.Textbook && r.config.Pace > 0 }

// keepPace sends what was computed before the beat. It does not wait to take in
// the latest news, which is from this round and must count for the next.
func (r *Instance) keepPace() {
	if r.now >= r.quietUntil {
		r.sendUpdates()
		r.quietUntil = r.nextBeat(r.now)
	}
}

func (r *Instance) nextBeat(after core.Time) core.Time {
	if !r.onBeat() {
		return after
	}
	return after.Truncate(r.config.Pace) + r.config.Pace
}

func (r *Instance) scheduleUpdate() {
	r.updateAt = r.nextBeat(r.now + r.env.Jitter(r.config.Update))
}

// SetLying makes the router announce the lowest possible distance to every
// destination that it has heard of, or go back to the truth.
func (r *Instance) SetLying(lying bool) {
	if lying != r.lying {
		r.lying = lying
		for dest := range r.everything {
			r.changed.Add(dest)
		}
	}
}

// lowestMetric is the one with which a router announces itself.
func (r *Instance) lowestMetric() uint32 {
	if r.config.Textbook {
		return 0
	}
	return 1
}

// writer sends entries in as few packets as hold them.
type writer struct {
	*Instance
	iface   *iface
	command byte
	to      netip.AddrPort
	// empty is the length of a packet with no entries.
	empty int
}

func (r *Instance) begin(ifc *iface, command byte, to netip.AddrPort) writer {
	r.buffer = wire.Begin(r.buffer, r.transport.IP, command, ifc.Config.Auth)
	return writer{r, ifc, command, to, len(r.buffer)}
}

func (w writer) add(prefix netip.Prefix, metric uint32) {
	w.buffer = wire.AppendRoute(w.buffer, prefix, metric)
	if w.isNG() && wire.IsFull6(w.buffer, w.iface.MTU) || !w.isNG() && wire.IsFull(w.buffer, w.iface.Config.Auth) {
		w.flush()
	}
}

func (w writer) flush() {
	if len(w.buffer) > w.empty && !w.iface.Config.Passive {
		w.buffer = wire.Sign(w.buffer, w.iface.Config.Auth.On(w.transport), w.env.Sequence(w.now))
		w.env.Counters[[...]string{wire.Request: "rip_requests_sent", wire.Response: "rip_responses_sent"}[w.command]]++
		w.env.Send(core.Packet{
			Wire: w.transport, Link: w.iface.Index, Src: w.iface.Source(), Dst: w.to.Addr(), Port: w.to.Port(), Data: w.buffer,
		})
	}
	w.buffer = w.buffer[:w.empty]
}

package controller

import (
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow/wire"
)

// firstGroup leaves the lower IDs to people and their tools.
const firstGroup = 1000

// installed is our flow to one destination, or zero for none.
type installed struct {
	cookie uint64
	action wire.Action
}

type group struct {
	wire.Group
	// used means that the present computation has found a flow for it.
	used bool
}

// Compute implements core.Protocol.
func (c *Instance) Compute(core.Time) {
	g, before := c.buildGraph(), c.env.Counters["flow_mods"]
	var outputs []wire.Action
	for dest := range core.Dest(c.dests.Len()) {
		g.search(dest)
		steered := c.steer(g, dest)
		for v, d := range g.switches {
			var want installed
			if _, own := g.lastStep(v, dest); d.reading != nil {
				continue // there will be another computation when its tables have been read
			} else if s, ok := steered[v]; ok && !own {
				want = installed{wire.MarkSteered | uint64(s.cost), d.actionFor(s.outputs)}
			} else if g.distance[v] != unreachable && !own {
				outputs = g.appendOutputs(outputs[:0], v)
				want = installed{wire.MarkLeastCost | uint64(g.distance[v]), d.actionFor(outputs)}
			}
			c.install(d, dest, want)
		}
	}
	for _, d := range g.switches {
		if d.reading == nil {
			d.finish()
		}
	}
	c.changed, c.due = false, false
	c.env.Log.Info("paths computed", "switches", len(g.switches), "flows_changed", c.env.Counters["flow_mods"]-before)
}

// actionFor returns the action that spreads packets over some outputs, and sends a group for it if need be.
func (d *datapath) actionFor(outputs []wire.Action) wire.Action {
	if len(outputs) == 1 {
		return outputs[0]
	}
	outputs = outputs[:min(len(outputs), wire.MaxBuckets)]
	at := slices.IndexFunc(d.groups, func(g *group) bool { return slices.Equal(g.Buckets, outputs) })
	if at < 0 {
		added := &group{Group: wire.Group{ID: firstGroup, Buckets: slices.Clone(outputs)}}
		// The groups are in order of ID, so the first gap is the lowest that is free.
		for at = 0; at < len(d.groups) && d.groups[at].ID == added.ID; at++ {
			added.ID++
		}
		d.groups = slices.Insert(d.groups, at, added)
		d.Send(wire.GroupMod, wire.GroupChange{Command: wire.AddGroup, Group: added.Group})
	}
	d.groups[at].used = true
	return wire.Action{Grouped: true, Group: d.groups[at].ID}
}

func (c *Instance) install(d *datapath, dest core.Dest, want installed) {
	if d.flows = core.Grow(d.flows, c.dests.Len()); d.flows[dest] != want {
		d.flows[dest], d.altered = want, true
		d.Send(wire.FlowMod, want.change(c.dests.Key(dest)))
		c.env.Counters["flow_mods"]++
	}
}

// change gives a flow the length of its prefix as its priority. The longest match
// then wins, and a flow that is added by hand with the usual priority beats all.
func (f installed) change(prefix netip.Prefix) wire.FlowChange {
	flow := wire.Flow{Cookie: f.cookie, Priority: uint16(prefix.Bits()), Flags: wire.ReportRemoval, Match: wire.To(prefix), Action: f.action}
	if f == (installed{}) {
		return flow.Change(wire.DeleteStrict)
	}
	return flow.Change(wire.AddFlow)
}

// finish deletes the groups that no flow uses, and sends a barrier request to learn when
// the switch has applied the changes.
func (d *datapath) finish() {
	for i, g := range slices.Backward(d.groups) {
		if !g.used {
			d.Send(wire.GroupMod, wire.GroupChange{Command: wire.DeleteGroup, Group: wire.Group{ID: g.ID}})
			d.groups = slices.Delete(d.groups, i, i+1)
		}
		g.used = false
	}
	if d.altered {
		d.barrier, d.altered = d.Send(wire.BarrierRequest, nil), false
	}
}

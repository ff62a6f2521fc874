package controller

import (
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow/wire"
)

// step is what one switch of a steered path is to do.
type step struct {
	cost    uint32
	outputs []wire.Action
}

// steer returns the steps of the operator's path to a destination, by vertex. If
// there is no such path, or any part of it is broken, it returns none.
func (c *Instance) steer(g *graph, dest core.Dest) map[int]step {
	at := slices.IndexFunc(c.config.Steered, func(p SteeredPath) bool { return p.Prefix == c.dests.Key(dest) })
	if at < 0 {
		return nil
	}
	steps, next := map[int]step{}, -1
	for _, id := range slices.Backward(c.config.Steered[at].Routers) {
		d := c.byID[wire.Datapath(core.Uint32(id))]
		if d == nil || !d.synced {
			return nil
		}
		var s step
		var whole bool
		if next < 0 {
			s.cost, whole = g.lastStep(d.vertex, dest)
		} else {
			s = g.cheapest(d.vertex, next)
			s.cost, whole = s.cost+steps[next].cost, len(s.outputs) > 0
		}
		if !whole {
			return nil
		}
		steps[d.vertex], next = s, d.vertex
	}
	return steps
}

// cheapest returns the links of least cost from one switch straight to another.
func (g *graph) cheapest(from, to int) step {
	best := step{cost: unreachable}
	for _, a := range g.out[from] {
		if a.other == to && a.cost < best.cost {
			best = step{cost: a.cost}
		}
		if a.other == to && a.cost == best.cost {
			best.outputs = append(best.outputs, a.output)
		}
	}
	return best
}

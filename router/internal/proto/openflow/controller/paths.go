package controller

import (
	"cmp"
	"math"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow/wire"
)

const unreachable = math.MaxUint32

// graph is the network as the controller knows it. Its vertices are switches.
type graph struct {
	switches []*datapath
	out, in  [][]arc
	// owners holds, for each destination, the switches that are attached to it and their
	// costs to it.
	owners [][]arc

	// distance is the cost from each switch to the destination of the last search.
	distance []uint32
	queue    queue
}

// arc is one direction of a link, seen from one of its ends.
type arc struct {
	other  int
	cost   uint32
	output wire.Action
}

func (c *Instance) buildGraph() *graph {
	g := &graph{switches: slices.DeleteFunc(slices.Clone(c.switches), func(d *datapath) bool { return !d.synced })}
	count := len(g.switches)
	g.out, g.in, g.distance, g.owners = make([][]arc, count), make([][]arc, count), make([]uint32, count), make([][]arc, c.dests.Len())
	for v, d := range g.switches {
		d.vertex = v
	}
	for v, d := range g.switches {
		for _, n := range d.networks {
			g.owners[n.dest] = append(g.owners[n.dest], arc{other: v, cost: n.cost})
		}
		for _, p := range d.ports {
			g.addLinks(p)
		}
	}
	return g
}

// addLinks adds the links of a port. Their order does not depend on when they were found,
// so that a restarted controller recognises the groups that it made before.
func (g *graph) addLinks(p *port) {
	d := p.owner
	at := slices.IndexFunc(d.networks, func(n network) bool { return n.port == p.Number })
	if at < 0 {
		return
	}
	cost := max(d.networks[at].cost, 1)
	slices.SortFunc(p.heard, func(a, b probeRecord) int { return cmp.Compare(a.from.owner.id, b.from.owner.id) })
	for _, s := range p.heard {
		if far := s.from.owner; far.synced && p.linkedTo(s.from) {
			g.out[d.vertex] = append(g.out[d.vertex], arc{far.vertex, cost, wire.Action{Port: p.Number, MAC: s.from.MAC}})
			g.in[far.vertex] = append(g.in[far.vertex], arc{other: d.vertex, cost: cost})
		}
	}
}

// search is Dijkstra's algorithm, run backwards from a destination.
func (g *graph) search(dest core.Dest) {
	for v := range g.distance {
		g.distance[v] = unreachable
	}
	reach := func(arcs []arc, beyond uint32) {
		for _, a := range arcs {
			if distance := beyond + a.cost; distance < g.distance[a.other] {
				g.distance[a.other] = distance
				g.queue.push(distance, a.other)
			}
		}
	}
	for reach(g.owners[dest], 0); len(g.queue) > 0; {
		if distance, v := g.queue.pop(); distance == g.distance[v] {
			reach(g.in[v], distance)
		}
	}
}

// appendOutputs appends the outputs of a switch that start a least-cost path.
func (g *graph) appendOutputs(outputs []wire.Action, v int) []wire.Action {
	for _, a := range g.out[v] {
		if beyond := g.distance[a.other]; beyond != unreachable && a.cost+beyond == g.distance[v] {
			outputs = append(outputs, a.output)
		}
	}
	return outputs
}

// lastStep returns the cost from a switch to a destination, if the switch is attached to
// it.
func (g *graph) lastStep(v int, dest core.Dest) (cost uint32, own bool) {
	for _, a := range g.owners[dest] {
		if a.other == v {
			return a.cost, true
		}
	}
	return 0, false
}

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

// queue is a binary heap of vertices, nearest first. Each item is a distance
// and a vertex in one number, which container/heap would put on Go's heap.
type queue []uint64

func (q *queue) push(distance uint32, vertex int) {
	h := append(*q, uint64(distance)<<32|uint64(vertex))
	for i := len(h) - 1; i > 0 && h[i] < h[(i-1)/2]; i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
	*q = h
}

func (q *queue) pop() (distance uint32, vertex int) {
	h := *q
	first := h[0]
	h[0], h = h[len(h)-1], h[:len(h)-1]
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1] < h[child] {
			child++
		}
		if h[i] <= h[child] {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	*q = h
	return uint32(first >> 32), int(uint32(first))
}

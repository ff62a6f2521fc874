package rip

import (
	"fmt"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/rib"
)

// neighbor is a router whose vector we keep. RFC 2453 keeps only the best
// route; with every vector at hand, the second best is known at once.
type neighbor struct {
	iface *iface
	addr  netip.Addr
	hop   rib.Hops
	// vector is Dv, by destination.
	vector  []claim
	expires core.Time
	// sequence is that of its last authenticated response.
	sequence uint64
}

// claim is what a neighbour last said of one destination. With no hop it said
// nothing, or that the destination is unreachable.
type claim struct {
	metric  uint32
	hop     rib.Hops
	expires core.Time
}

// claimed is Dv(y).
func (r *Instance) claimed(v *neighbor, y core.Dest) uint32 {
	if int(y) >= len(v.vector) || v.vector[y].hop == rib.NoHops {
		return r.config.Infinity
	}
	return v.vector[y].metric
}

func (r *Instance) hopThrough(v *neighbor, y core.Dest) rib.Hops { return v.vector[y].hop }

func (r *Instance) neighborAt(ifc *iface, addr netip.Addr) *neighbor {
	for _, n := range r.neighbors {
		if n.iface == ifc && n.addr == addr {
			return n
		}
	}
	return nil
}

// explain notes why a router is no neighbour. Its timers may be far slower than ours.
func (r *Instance) explain(ifc *iface, addr netip.Addr, reason string) {
	ifc.refusals.Add(addr, netip.Addr{}, reason, r.now+max(r.config.Timeout, 2*Standard().Update))
}

// meet returns the neighbour that sent a response, and creates it if it is new.
func (r *Instance) meet(ifc *iface, addr netip.Addr) *neighbor {
	if n := r.neighborAt(ifc, addr); n != nil {
		return n
	}
	n := &neighbor{iface: ifc, addr: addr, hop: r.table.Hops.Of(core.NextHop{Link: ifc.Index, Via: addr})}
	r.neighbors = append(r.neighbors, n)
	r.env.Log.Info("neighbor Up", "neighbor", addr, "interface", ifc.Name)
	return n
}

// forget drops the neighbours that are gone, and their vectors with them.
func (r *Instance) forget(reason string, gone func(*neighbor) bool) {
	r.neighbors = slices.DeleteFunc(r.neighbors, func(n *neighbor) bool {
		if !gone(n) {
			return false
		}
		for dest := range n.vector {
			r.outdated.Add(core.Dest(dest))
		}
		r.env.Counters["rip_neighbors_lost"]++
		r.env.Log.Info("neighbor Down", "neighbor", n.addr, "interface", n.iface.Name, "reason", reason)
		return true
	})
}

// expire drops what has not been heard again in time (3.8).
func (r *Instance) expire() {
	r.forget("no update within the timeout", func(n *neighbor) bool {
		// RIP's packets say nothing of timers, so silence is the only sign that they differ.
		if r.now >= n.expires {
			r.explain(n.iface, n.addr, fmt.Sprintf("it sent no valid update within our timeout of %v", r.config.Timeout))
		}
		return r.now >= n.expires
	})
	r.expireAt = core.Never
	for _, n := range r.neighbors {
		r.expireAt = min(r.expireAt, n.expires)
		for dest, c := range n.vector {
			switch {
			case c.hop == rib.NoHops:
			case r.now >= c.expires:
				n.vector[dest] = claim{}
				r.outdated.Add(core.Dest(dest))
			default:
				r.expireAt = min(r.expireAt, c.expires)
			}
		}
	}
}

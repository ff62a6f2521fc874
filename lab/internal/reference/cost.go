package reference

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
)

// Cost returns the cost of the route by which one node reaches another's
// address, or false if it must have none. Under rip it is the number of links
// crossed. A static route keeps its cost even when its path is broken further on.
func (r *Reference) Cost(from, to int) (int, bool) {
	if from == to {
		return 0, true
	}
	if !r.plan.IP.Has(r.plan.Nodes[from].IP & r.plan.Nodes[to].IP) {
		return 0, false
	}
	target, lastHop := to, 0
	if host := &r.plan.Nodes[to]; host.Host {
		if r.now.Of(host.Ports[0]).Carrier != plan.Up {
			return 0, false
		}
		target = r.subnetOf(host.Ports[0].Link)
		if r.plan.ProtocolOf(from).CountsHops() {
			lastHop = 1
		}
	}
	t := r.table(from)
	defer r.tables.Put(t)
	direct, fallback := t.wants[target], t.wants[r.defaultRoute()]
	if (r.hierarchy != nil || r.internet != nil || r.hasAdded()) && !r.plan.Nodes[from].Host && !direct.connected {
		direct, fallback = r.deliveringRoute(t, from, r.plan.Nodes[to].Addr), want{}
	}
	passes := func(w want) bool { return r.now.Of(r.plan.PortAt(t.hops[w.first].Link)).Carrier == plan.Up }
	switch {
	case direct.connected:
		return direct.cost, passes(direct)
	case direct.exists():
		return direct.cost + lastHop, true
	case fallback.exists():
		gateway := r.plan.Nodes[from].Gateway
		rest, ok := r.Cost(gateway.Node, to)
		return fallback.cost + rest, ok && passes(fallback) && r.now.Of(gateway).Carrier == plan.Up
	}
	return 0, false
}

// deliveringRoute returns a node's route for an address, if packets get there by it.
// A range or a default route stands whether or not they do.
func (r *Reference) deliveringRoute(t *table, node int, addr netip.Addr) want {
	if !slices.ContainsFunc(NewWalker(r.plan, r.now, r.entries).Paths(node, addr), func(p Path) bool { return p.Outcome == Delivered }) {
		return want{}
	}
	return r.longestMatch(t, addr, 0)
}

// longestMatch returns a table's route for an address, among those to prefixes of at least some length.
func (r *Reference) longestMatch(t *table, addr netip.Addr, least int) want {
	for bits := addr.BitLen(); bits >= least; bits-- {
		if d, ok := r.destinations()[netip.PrefixFrom(addr, bits).Masked()]; ok && t.wants[d].exists() {
			return t.wants[d]
		}
	}
	return want{}
}

// entries is Table for a walker, which asks for the same ones again and again.
func (r *Reference) entries(node int) []backend.Entry {
	known, ok := r.walked.Load(node)
	if !ok {
		known, _ = r.walked.LoadOrStore(node, r.familyTable(node))
	}
	return known.([]backend.Entry)
}

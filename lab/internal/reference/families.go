package reference

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
)

// The rules are the same for IPv4 and IPv6, and each family is a network of its own:
//
//   - A node or a link end that lacks the family is stopped or down in it.
//   - The next hops of IPv6's inner protocols are link-local addresses.
//   - A tunnel is a link of IPv6, which is cut unless IPv4 delivers packets
//     between its ends, both ways and on every path.

// New returns the reference for a plan under the given conditions, which it copies.
func New(p *plan.Plan, c plan.Conditions) *Reference {
	views := p.Views()
	r := newFamily(p, views[0], c)
	if len(views) > 1 {
		r.ipv6 = newFamily(p, views[1], NewWalker(p, c, r.entries).now)

	}
	return r
}

// For returns the reference whose Cost is that in an address's family.
func (r *Reference) For(addr netip.Addr) *Reference {
	if r.ipv6 != nil && addr.Is6() {
		return r.ipv6
	}
	return r
}

// Routes returns the routes that a node must hold besides the connected ones: in each
// family those to routers first, then those to links, each in the plan's order.
func (r *Reference) Routes(node int) []Route {
	if r.ipv6 == nil {
		return r.familyRoutes(node)
	}
	return append(r.familyRoutes(node), r.ipv6.familyRoutes(node)...)
}

// Table returns a forwarding table that is right for a node, connected routes
// included. It is empty of protocol routes for a router that is not running.
func (r *Reference) Table(node int) []backend.Entry {
	if r.ipv6 == nil {
		return r.familyTable(node)
	}
	return append(r.familyTable(node), r.ipv6.familyTable(node)...)
}

// Compare returns the differences between a node's table and the right one. Every
// entry counts, whoever made it. A killed router is not judged: nobody keeps its table.
func (r *Reference) Compare(node int, entries []backend.Entry) []Mismatch {
	if r.ipv6 == nil {
		return r.compareFamily(node, entries)
	}
	return append(r.compareFamily(node, entries), r.ipv6.compareFamily(node, entries)...)
}

// cutTunnels marks as cut the tunnels that the walker's IPv4 tables do not carry.
func (w *Walker) cutTunnels() {
	carries := func(from, to *plan.Port) bool {
		return !slices.ContainsFunc(w.Paths(from.Node, w.plan.Nodes[to.Node].Addr), func(p Path) bool { return p.Outcome != Delivered })
	}
	for l, link := range w.plan.Links {
		a, b := link.Ports[0], link.Ports[1]
		if w.plan.Tunnel(a) && w.now.Of(a).Carrier == plan.Up && (!carries(a, b) || !carries(b, a)) {
			w.now = w.now.Clone()
			w.now.Ends[l][0].Carrier, w.now.Ends[l][1].Carrier = plan.Cut, plan.Cut
		}
	}
}

// eitherAddress widens a test of IPv6 next hops: a neighbour is the same by its
// global address as by its link-local one, and BGP may name either (RFC 2545, 3).
func (r *Reference) eitherAddress(right func(got, want []backend.NextHop) bool) func(got, want []backend.NextHop) bool {
	local := func(hops []backend.NextHop) []backend.NextHop {
		hops = slices.Clone(hops)
		for i, hop := range hops {
			if port := r.plan.PortAt(hop.Link); port != nil {
				for _, peer := range r.plan.Links[port.Link].Ports {
					if peer.Addr.Addr() == hop.Via {
						hops[i].Via = peer.LinkLocal
					}
				}
			}
		}
		return hops
	}
	return func(got, want []backend.NextHop) bool { return right(got, want) || right(local(got), local(want)) }
}

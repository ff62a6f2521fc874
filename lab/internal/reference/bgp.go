package reference

import (
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
)

// Between autonomous systems a route is what policy makes it. The rules:
//
//   - The inner protocols stop at the border: each AS is a network of its own.
//   - An eBGP session stands while its link is up. An iBGP session stands while
//     each of its routers has an inner route to the other's loopback.
//   - A router offers its one best route to its neighbours, as far as policy
//     lets it (bgp_sessions.go), and picks the best of their offers (bgp_choose.go).
//   - A route from iBGP has the next hops of the inner route to its exit.
//   - A router discards the packets for a prefix that it originates.
//   - A connected or inner route to the very same prefix outranks all this.
//
// An outcome is stable if no router would choose otherwise, given the choices
// of the rest. bgp_settle.go finds one. Local preferences, MEDs and reflectors
// can make for several, or none; bgp_nearest.go then looks for the one that the
// network has taken.

// internet is the ASes of a network under one set of conditions.
type internet struct {
	*Reference
	// prefixes are all that are originated, in order, and origins has the routers that do.
	prefixes []netip.Prefix
	origins  map[netip.Prefix][]int
	// mesh and outcomes, which is indexed like prefixes, are computed on first use.
	mesh     func() *mesh
	outcomes func() []outcome
}

// outcome is every router's choice for one prefix.
type outcome struct {
	picks  []pick
	stable bool
}

// pick says by which router packets leave the AS, or end in it. If that is the
// chooser itself, session is the one that they leave by, or none.
type pick struct{ exit, session int32 }

const none = -1

func newInternet(r *Reference) *internet {
	n := &internet{Reference: r, origins: map[netip.Prefix][]int{}}
	for node := range r.plan.Nodes {
		for _, prefix := range r.plan.Origins(node, r.now) {
			if r.routes(node) {
				n.origins[prefix] = append(n.origins[prefix], node)
			}
		}
	}
	n.prefixes = slices.SortedFunc(maps.Keys(n.origins), netip.Prefix.Compare)
	n.mesh = sync.OnceValue(func() *mesh { return newMesh(r) })
	n.outcomes = sync.OnceValue(func() []outcome {
		outcomes := make([]outcome, len(n.prefixes))
		for i, prefix := range n.prefixes {
			outcomes[i] = n.firstOutcome(prefix)
		}
		return outcomes
	})
	return n
}

// fill adds a router's routes from BGP to its inner ones.
func (n *internet) fill(t *table, node int) {
	m := n.mesh()
	for i, o := range n.outcomes() {
		d, p := n.destinations()[n.prefixes[i]], o.picks[node]
		if p.exit == none || d == node || t.wants[d].exists() {
			continue
		}
		way := m.legOf(node, p)
		t.wants[d] = want{cost: way.cost, first: len(t.hops), end: len(t.hops) + len(way.hops), discard: len(way.hops) == 0, bgp: true}
		t.hops = append(t.hops, way.hops...)
	}
}

// leg is a router's way to where packets leave its AS.
type leg struct {
	cost int
	hops []backend.NextHop
}

func (m *mesh) legOf(node int, p pick) leg {
	switch {
	case int(p.exit) != node:
		return m.legs[node][int(p.exit)]
	case p.session != none:
		return m.sessions[node][p.session].leg
	}
	return leg{}
}

// describe says in words where a router's route from BGP should lead.
func (n *internet) describe(node int, prefix netip.Prefix) string {
	i, _ := slices.BinarySearchFunc(n.prefixes, prefix, netip.Prefix.Compare)
	picks := n.outcomes()[i].picks
	var path []string
	// The bound is for an outcome that is not stable, whose choices may form a loop.
	for at := int(picks[node].exit); at != none && picks[at].session != none && len(path) < len(n.plan.Systems); {
		peer := n.mesh().sessions[at][picks[at].session].peer
		path, at = append(path, strconv.FormatUint(uint64(n.plan.SystemOf(peer).Number), 10)), int(picks[peer].exit)
	}
	switch exit := n.plan.Nodes[picks[node].exit].Name; {
	case len(path) == 0:
		return ", as " + exit + " announces it"
	case int(picks[node].exit) != node:
		return ", to leave at " + exit + " through AS " + strings.Join(path, " ")
	}
	return ", through AS " + strings.Join(path, " ")
}

// Unstable returns the prefixes for which no stable outcome was found: under
// such a policy the routers change their minds for ever.
func (r *Reference) Unstable() (prefixes []netip.Prefix) {
	if r.internet == nil {
		return nil
	}
	for i, o := range r.internet.outcomes() {
		if !o.stable {
			prefixes = append(prefixes, r.internet.prefixes[i])
		}
	}
	if r.ipv6 != nil {
		return append(prefixes, r.ipv6.Unstable()...)
	}
	return prefixes
}

// up reports whether packets cross a link between two ports.
func (r *Reference) up(a, b *plan.Port) bool {
	return r.now.Of(a).Carrier == plan.Up && r.now.Of(b).Carrier == plan.Up
}

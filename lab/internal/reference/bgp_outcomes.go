package reference

import (
	"math/rand/v2"
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// attempts is how many orders of turns are tried before a search for an outcome is given up.
const attempts = 8

// selection runs BGP's choice of path for one prefix, without messages. The routers
// take turns to choose among their peers' best routes, until none changes its choice.
type selection struct {
	*mesh
	prefix netip.Prefix
	best   []*bgpRoute
	// order shuffles the turns. If it is nil, routers choose in the order in which their peers changed.
	order *rand.Rand
	// favoured, if set, narrows a router's choice to the routes that pass it, where any does.
	favoured   func(node int, p pick) bool
	candidates []bgpRoute
}

func (n *internet) newSelection(prefix netip.Prefix, attempt int) *selection {
	g := &selection{mesh: n.mesh(), prefix: prefix, best: make([]*bgpRoute, len(n.plan.Nodes))}
	if attempt > 0 {
		g.order = rand.New(rand.NewPCG(uint64(attempt), 0))
	}
	for _, node := range n.origins[prefix] {
		g.best[node] = &bgpRoute{holder: node, system: n.plan.SystemOf(node), session: none, exit: node, localPref: plan.OwnLocalPref}
	}
	return g
}

func (n *internet) firstOutcome(prefix netip.Prefix) (o outcome) {
	for attempt := 0; attempt < attempts && !o.stable; attempt++ {
		o = n.newSelection(prefix, attempt).run()
	}
	return o
}

// run goes on from the present choices, for a bounded number of turns.
func (g *selection) run() outcome {
	var queue []int
	waiting := make([]bool, len(g.best))
	wakePeers := func(node int) {
		for i := range g.sessions[node] {
			if peer := g.sessions[node][i].peer; !waiting[peer] {
				queue, waiting[peer] = append(queue, peer), true
			}
		}
	}
	for node, route := range g.best {
		if route != nil {
			wakePeers(node)
		}
	}
	for turns := 1000 + 100*len(g.best); len(queue) > 0 && turns > 0; turns-- {
		if g.order != nil {
			next := g.order.IntN(len(queue))
			queue[0], queue[next] = queue[next], queue[0]
		}
		node := queue[0]
		if queue, waiting[node] = queue[1:], false; g.turn(node) {
			wakePeers(node)
		}
	}
	o := outcome{picks: make([]pick, len(g.best)), stable: len(queue) == 0}
	for node, route := range g.best {
		o.picks[node] = route.pick()
	}
	return o
}

// turn lets a router choose among its peers' routes, and reports whether its own has changed.
func (g *selection) turn(node int) bool {
	old := g.best[node]
	if old != nil && old.parent == nil {
		return false // it originates the prefix
	}
	candidates := g.candidatesOf(node)
	if len(candidates) == 0 {
		g.best[node] = nil
		return old != nil
	}
	best := g.choose(candidates)
	if old != nil && *old == best {
		return false
	}
	g.best[node] = new(best)
	return true
}

func (g *selection) candidatesOf(node int) []bgpRoute {
	g.candidates = g.candidates[:0]
	for i := range g.sessions[node] {
		if theirs := g.best[g.sessions[node][i].peer]; theirs != nil {
			if route, ok := g.receive(node, i, theirs, g.prefix); ok {
				g.candidates = append(g.candidates, route)
			}
		}
	}
	if g.favoured != nil && slices.ContainsFunc(g.candidates, func(r bgpRoute) bool { return g.favoured(node, r.pick()) }) {
		return slices.DeleteFunc(g.candidates, func(r bgpRoute) bool { return !g.favoured(node, r.pick()) })
	}
	return g.candidates
}

// Ambiguous reports whether the policy may have several stable outcomes. Relations,
// prepending and filters alone leave exactly one (Gao and Rexford, 2001).
func (r *Reference) Ambiguous() bool {
	if r.internet == nil {
		return false
	}
	for node := range r.plan.Nodes {
		if slices.ContainsFunc(r.plan.Speaker(node, r.now).Policies, func(p topology.Policy) bool { return p.LocalPref > 0 || p.MED > 0 }) {
			return true
		}
	}
	return slices.ContainsFunc(r.plan.Systems, func(s plan.System) bool { return len(s.Reflectors) > 0 })
}

// Nearest returns the reference whose stable outcomes differ least from the observed
// tables, which is r if it finds no nearer. The tables only guide the search: whatever
// it finds is stable by the rules, so a route that no such outcome has is still wrong.
func (r *Reference) Nearest(tables func(node int) []backend.Entry) *Reference {
	if r.internet == nil {
		return r
	}
	first, second := r.nearestInFamily(tables), r.ipv6
	if second != nil {
		second = second.nearestInFamily(tables)
	}
	if first == r && second == r.ipv6 {
		return r
	}
	nearest := r.withOutcomes(first.internet.outcomes())
	nearest.ipv6 = second
	return nearest
}

func (r *Reference) nearestInFamily(tables func(node int) []backend.Entry) *Reference {
	differing := map[netip.Prefix]map[int][]backend.NextHop{}
	for node := range r.plan.Nodes {
		for _, m := range r.compareFamily(node, tables(node)) {
			if differing[m.Prefix] == nil {
				differing[m.Prefix] = map[int][]backend.NextHop{}
			}
			differing[m.Prefix][node] = m.Got
		}
	}
	outcomes, changed := slices.Clone(r.internet.outcomes()), false
	for i, prefix := range r.internet.prefixes {
		if len(differing[prefix]) > 0 || !outcomes[i].stable {
			if nearer, found := r.internet.nearer(prefix, outcomes[i], differing[prefix]); found {
				outcomes[i], changed = nearer, true
			}
		}
	}
	if !changed {
		return r
	}
	return r.withOutcomes(outcomes)
}

func (r *Reference) withOutcomes(outcomes []outcome) *Reference {
	nearest := newFamily(r.whole, r.plan, r.given)
	nearest.internet.mesh, nearest.internet.outcomes = r.internet.mesh, func() []outcome { return outcomes }
	return nearest
}

// nearer has the routers choose as they were seen to, and then lets them choose freely.
// If what was seen is stable, none of them moves. differing has the next hops of those
// that were not seen to choose as in old.
func (n *internet) nearer(prefix netip.Prefix, old outcome, differing map[int][]backend.NextHop) (best outcome, found bool) {
	m := n.mesh()
	asSeen := func(node int, p pick) bool {
		seen, differs := differing[node]
		if !differs {
			return sameHops(m.pathOf(node, old.picks[node]).hops, m.pathOf(node, p).hops)
		}
		return n.hopsRule(node)(seen, m.pathOf(node, p).hops)
	}
	least := len(differing)
	if !old.stable {
		least = len(old.picks) + 1
	}
	for attempt := 0; attempt < attempts && least > 0; attempt++ {
		g := n.newSelection(prefix, attempt)
		g.favoured = asSeen
		g.run()
		g.favoured = nil
		o, wrong := g.run(), 0
		for node, p := range o.picks {
			if !asSeen(node, p) {
				wrong++
			}
		}
		if o.stable && wrong < least {
			best, least, found = o, wrong, true
		}
	}
	return best, found
}

package reference

import (
	"hash/maphash"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// attempts is how many orders of turns are tried before a search for an outcome is given up.
const attempts = 32

// selection runs BGP's choice of path for one prefix, without messages. The routers
// take turns to choose among their peers' best routes, until none changes its choice.
type selection struct {
	*mesh
	prefix netip.Prefix
	best   []*bgpRoute
	// order shuffles the turns. If it is nil, routers choose in the order in which their peers changed.
	order *rand.Rand
	// favoured, if set, narrows a router's choice to the routes that pass it. If none
	// does, the router has no route if strict is set, and otherwise chooses among all.
	favoured   func(node int, p pick) bool
	strict     bool
	candidates []bgpRoute
}

func (n *internet) newSelection(m *mesh, prefix netip.Prefix, attempt int) *selection {
	g := &selection{mesh: m, prefix: prefix, best: make([]*bgpRoute, len(n.plan.Nodes))}
	if attempt > 0 {
		g.order = rand.New(rand.NewPCG(uint64(attempt), 0))
	}
	for _, node := range n.origins[prefix] {
		g.best[node] = &bgpRoute{holder: node, system: n.plan.SystemOf(node), session: none, exit: node, localPref: plan.OwnLocalPref}
	}
	return g
}

func (n *internet) firstOutcome(m *mesh, prefix netip.Prefix) (o outcome) {
	for attempt := 0; attempt < attempts && !o.stable; attempt++ {
		o = n.newSelection(m, prefix, attempt).run()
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
	o := outcome{picks: make([]pick, len(g.best)), stable: len(queue) == 0, ties: map[int][]pick{}}
	for node, route := range g.best {
		if o.picks[node] = route.pick(); g.plan.Topology.Nodes[node].Manual {
			o.ties[node] = g.ties(node)
		}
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
	if g.favoured != nil && (g.strict || slices.ContainsFunc(g.candidates, func(r bgpRoute) bool { return g.favoured(node, r.pick()) })) {
		return slices.DeleteFunc(g.candidates, func(r bgpRoute) bool { return !g.favoured(node, r.pick()) })
	}
	return g.candidates
}

// Ambiguous reports whether more than one set of tables may be correct.
func (r *Reference) Ambiguous() bool {
	return r.ambiguousInFamily() || r.ipv6 != nil && r.ipv6.ambiguousInFamily()
}

func (r *Reference) ambiguousInFamily() bool {
	if r.internet == nil || len(r.unsure) > 0 {
		return len(r.unsure) > 0
	}
	// Relations, prepending and filters alone leave exactly one stable outcome (Gao and Rexford, 2001).
	for node := range r.plan.Nodes {
		if slices.ContainsFunc(r.plan.Speaker(node, r.now).Policies, func(p topology.Policy) bool { return p.LocalPref > 0 || p.MED > 0 }) {
			return true
		}
	}
	return slices.ContainsFunc(r.plan.Systems, func(s plan.System) bool { return len(s.Reflectors) > 0 }) || len(r.internet.fullMesh().atRisk) > 0
}

// Nearest returns the reference whose stable outcomes differ least from the observed
// tables, which is r if it finds no nearer. The tables only guide the search: whatever
// it finds is stable by the rules, so a route that no such outcome has is still wrong.
func (r *Reference) Nearest(tables func(node int) []backend.Entry) *Reference {
	// A wait asks again and again while no table changes, as during a dead interval.
	seen := r.fingerprint(tables)
	if r.nearestTo.Load() == seen {
		return r
	}
	first, second := r.nearestInFamily(tables), r.ipv6
	if second != nil {
		if first != r {
			second = first.overTunnels()
		}
		second = second.nearestTunnels(tables)
	}
	if first == r && second == r.ipv6 {
		r.nearestTo.Store(seen)
		return r
	}
	nearest := *first
	nearest.ipv6, nearest.nearestTo = second, new(atomic.Uint64)
	nearest.nearestTo.Store(seen)
	return &nearest
}

var fingerprintSeed = maphash.MakeSeed()

// fingerprint returns a hash of all tables.
func (r *Reference) fingerprint(tables func(node int) []backend.Entry) uint64 {
	var h maphash.Hash
	h.SetSeed(fingerprintSeed)
	for node := range r.plan.Nodes {
		maphash.WriteComparable(&h, node)
		for _, entry := range tables(node) {
			maphash.WriteComparable(&h, entry.Prefix)
			for _, hop := range entry.NextHops {
				maphash.WriteComparable(&h, hop)
			}
		}
	}
	return h.Sum64()
}

// nearestInFamily takes the sessions that the observed tables carry, and the outcomes that are nearest to those tables.
func (r *Reference) nearestInFamily(tables func(node int) []backend.Entry) *Reference {
	n := r.internet
	if n == nil {
		return r
	}
	nearest := r
	lost, _ := n.lostSessions(tables)
	if !slices.Equal(lost, n.solution().mesh.lost) || n.solution().flapping {
		nearest = n.with(n.solveOn(n.fullMesh().without(lost)))
	}
	if nearest = nearest.internet.nearestOutcomes(nearest, tables); nearest == r {
		return r
	}
	// A solution is stable only if its own routes carry exactly the sessions that it has assumed.
	if own, _ := n.lostSessions(nearest.entries); !slices.Equal(own, lost) {
		return r
	}
	return nearest
}

// nearestOutcomes returns the reference with the same sessions as r whose outcomes are nearest to the tables.
func (n *internet) nearestOutcomes(r *Reference, tables func(node int) []backend.Entry) *Reference {
	differing := map[netip.Prefix]map[int][]backend.NextHop{}
	for node := range r.plan.Nodes {
		for _, m := range r.compareFamily(node, tables(node)) {
			if differing[m.Prefix] == nil {
				differing[m.Prefix] = map[int][]backend.NextHop{}
			}
			differing[m.Prefix][node] = m.Got
		}
	}
	s, changed := n.solution(), false
	s.outcomes = slices.Clone(s.outcomes)
	hidden := sync.OnceValue(n.hiddenChoices)
	for i, prefix := range n.prefixes {
		if len(differing[prefix]) > 0 || !s.outcomes[i].stable {
			if nearer, found := n.nearer(prefix, s.outcomes[i], differing[prefix], hidden()[i]); found {
				s.outcomes[i], changed = nearer, true
			}
		}
	}
	if !changed {
		return r
	}
	return n.with(s)
}

// hiddenChoices lists for each prefix the routers whose tables do not show what BGP has
// chosen, because they have a connected or IGP route to that prefix.
func (n *internet) hiddenChoices() [][]int {
	hidden := make([][]int, len(n.prefixes))
	for node := range n.plan.Nodes {
		t := n.igpTable(node)
		for i, prefix := range n.prefixes {
			if d := n.destinations()[prefix]; d == node || t.wants[d].exists() {
				hidden[i] = append(hidden[i], node)
			}
		}
		n.tables.Put(t)
	}
	return hidden
}

// nearer has the routers choose as they were seen to, and then lets them choose freely.
// If what was seen is stable, none of them moves. differing has the next hops of those
// that were not seen to choose as in old. The hidden routers may have chosen anything.
func (n *internet) nearer(prefix netip.Prefix, old outcome, differing map[int][]backend.NextHop, hidden []int) (best outcome, found bool) {
	m := n.solution().mesh
	asSeen := func(node int, p pick) bool {
		switch seen, differs := differing[node]; {
		case slices.Contains(hidden, node):
			return true
		case differs:
			return n.hopsRule(node)(seen, m.pathOf(node, p).hops)
		}
		return sameHops(m.pathOf(node, old.picks[node]).hops, m.pathOf(node, p).hops)
	}
	countWrong := func(o outcome) (wrong int) {
		for node, p := range o.picks {
			if !asSeen(node, p) {
				wrong++
			}
		}
		return wrong
	}
	least := countWrong(old)
	if !old.stable {
		least = len(old.picks) + 1
	}
	for attempt := 0; attempt < attempts && least > 0; attempt++ {
		// At first a router waits for the route that it was seen to have. If it took another
		// meanwhile, a hidden router could prefer that one, and never give it up.
		g := n.newSelection(m, prefix, attempt)
		g.favoured, g.strict = asSeen, true
		g.run()
		g.strict = false
		g.run()
		g.favoured = nil
		if o := g.run(); o.stable && countWrong(o) < least {
			best, least, found = o, countWrong(o), true
		}
	}
	return best, found
}

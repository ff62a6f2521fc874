package reference

import (
	"math/rand/v2"
	"net/netip"
	"slices"

	"routelab/lab/internal/plan"
)

// attempts is how many orders of turns are tried before a search for an outcome is given up.
const attempts = 8

// game is the routers' choices for one prefix. They take turns, one at a time
// and with no message in flight, until none has a better choice.
type game struct {
	*mesh
	prefix netip.Prefix
	best   []*bgpRoute
	// order is nil for turns in the order in which routers are disturbed.
	order *rand.Rand
	// favoured, if set, narrows a router's choice to the routes that pass it, where any does.
	favoured func(node int, p pick) bool
	offers   []bgpRoute
}

func (n *internet) newGame(prefix netip.Prefix, attempt int) *game {
	g := &game{mesh: n.mesh(), prefix: prefix, best: make([]*bgpRoute, len(n.plan.Nodes))}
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
		o = n.newGame(prefix, attempt).settle()
	}
	return o
}

// settle plays on from the present choices, for a bounded number of turns.
func (g *game) settle() outcome {
	var queue []int
	waiting := make([]bool, len(g.best))
	disturb := func(node int) {
		for i := range g.sessions[node] {
			if peer := g.sessions[node][i].peer; !waiting[peer] {
				queue, waiting[peer] = append(queue, peer), true
			}
		}
	}
	for node, route := range g.best {
		if route != nil {
			disturb(node)
		}
	}
	for turns := 1000 + 100*len(g.best); len(queue) > 0 && turns > 0; turns-- {
		if g.order != nil {
			next := g.order.IntN(len(queue))
			queue[0], queue[next] = queue[next], queue[0]
		}
		node := queue[0]
		if queue, waiting[node] = queue[1:], false; g.turn(node) {
			disturb(node)
		}
	}
	o := outcome{picks: make([]pick, len(g.best)), stable: len(queue) == 0}
	for node, route := range g.best {
		o.picks[node] = route.pick()
	}
	return o
}

// turn lets a router choose among its peers' routes, and reports whether its own has changed.
func (g *game) turn(node int) bool {
	old := g.best[node]
	if old != nil && old.parent == nil {
		return false // it originates the prefix
	}
	offers := g.offersTo(node)
	if len(offers) == 0 {
		g.best[node] = nil
		return old != nil
	}
	best := g.choose(offers)
	if old != nil && *old == best {
		return false
	}
	g.best[node] = new(best)
	return true
}

func (g *game) offersTo(node int) []bgpRoute {
	g.offers = g.offers[:0]
	for i := range g.sessions[node] {
		if theirs := g.best[g.sessions[node][i].peer]; theirs != nil {
			if route, ok := g.offer(node, i, theirs, g.prefix); ok {
				g.offers = append(g.offers, route)
			}
		}
	}
	if g.favoured != nil && slices.ContainsFunc(g.offers, func(r bgpRoute) bool { return g.favoured(node, r.pick()) }) {
		return slices.DeleteFunc(g.offers, func(r bgpRoute) bool { return !g.favoured(node, r.pick()) })
	}
	return g.offers
}

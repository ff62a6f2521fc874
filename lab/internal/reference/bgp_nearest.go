package reference

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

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
// tables, which is r if it finds no nearer. The tables only steer the search: whatever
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
			return sameHops(m.legOf(node, old.picks[node]).hops, m.legOf(node, p).hops)
		}
		return n.hopsRule(node)(seen, m.legOf(node, p).hops)
	}
	least := len(differing)
	if !old.stable {
		least = len(old.picks) + 1
	}
	for attempt := 0; attempt < attempts && least > 0; attempt++ {
		g := n.newGame(prefix, attempt)
		g.favoured = asSeen
		g.settle()
		g.favoured = nil
		o, wrong := g.settle(), 0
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

package topology

import (
	"fmt"
	"slices"
	"strings"
)

// checkRelations requires a link for each relation, one relation for a pair, and no cycle of providers.
func (b *builder) checkRelations() error {
	relations, linked := b.t.Relations(), map[[2]ASN]bool{}
	var unrelated []string
	for from, to := range b.t.crossings {
		pair := [2]ASN{b.t.Nodes[from].AS, b.t.Nodes[to].AS}
		if !linked[pair] && pair[0] < pair[1] && len(relations) > 0 && relations[pair] == Unrelated {
			unrelated = append(unrelated, fmt.Sprintf("%v and %v", pair[0], pair[1]))
		}
		linked[pair] = true
	}
	for _, s := range b.t.Systems {
		for _, other := range slices.Concat(s.Providers, s.Peers) {
			if err := b.checkRelation(s, other, linked); err != nil {
				return err
			}
		}
	}
	b.noteAbout(unrelated, "these have a link but no relation, and count as peers: %s")
	return b.checkCycles()
}

func (b *builder) checkRelation(s System, number ASN, linked map[[2]ASN]bool) error {
	switch other := b.t.System(number); {
	case number == s.Number:
		return b.errorf(s.Line, "%v is its own provider or peer; name another AS", number)
	case other == nil:
		return b.errorf(s.Line, "%v has a relation with %v, and no router is in that AS; give one {as: %[2]d}, or remove the relation", s.Number, number)
	case !linked[[2]ASN{s.Number, number}]:
		return b.errorf(s.Line, "%v has a relation with %v, but no link joins them; link a router of each, or remove the relation", s.Number, number)
	case slices.Contains(s.Providers, number) && (slices.Contains(s.Peers, number) || slices.Contains(other.Peers, s.Number)):
		return b.errorf(s.Line, "%v is both a provider and a peer of %v; keep one of the two", number, s.Number)
	}
	return nil
}

// checkCycles climbs from each AS through its providers, and must never meet its own trail.
func (b *builder) checkCycles() error {
	var trail []ASN
	onTrail, done := map[ASN]bool{}, map[ASN]bool{}
	var climb func(ASN) error
	climb = func(number ASN) error {
		if onTrail[number] {
			return b.cycleError(append(trail[slices.Index(trail, number):], number))
		}
		if done[number] {
			return nil
		}
		trail, onTrail[number] = append(trail, number), true
		for _, provider := range b.t.System(number).Providers {
			if err := climb(provider); err != nil {
				return err
			}
		}
		trail, onTrail[number], done[number] = trail[:len(trail)-1], false, true
		return nil
	}
	for _, s := range b.t.Systems {
		if err := climb(s.Number); err != nil {
			return err
		}
	}
	return nil
}

func (b *builder) cycleError(cycle []ASN) error {
	const shown = 12
	var names []string
	for _, number := range cycle {
		names = append(names, number.String())
	}
	if len(names) > shown {
		names = slices.Concat(names[:shown-2], []string{"…"}, names[len(names)-2:])
	}
	return b.errorf(b.t.System(cycle[0]).Line, "a cycle of providers, in which each buys from the next: %s; remove one relation, or make two of them peers", strings.Join(names, " → "))
}

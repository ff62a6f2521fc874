package reference

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
)

// Kind says in what way a route is not as it should be.
type Kind string

// The kinds of mismatch.
const (
	Missing Kind = "missing"
	Extra   Kind = "extra"
	Wrong   Kind = "wrong" // it has other next hops
)

// Mismatch is one difference between a node's table and the reference.
type Mismatch struct {
	Node   int          `json:"node"`
	Kind   Kind         `json:"kind"`
	Prefix netip.Prefix `json:"prefix"`
	// Got is empty for a missing route and for one that discards packets.
	// Want is empty for an extra route, and for one that should discard them.
	Got  []backend.NextHop `json:"got"`
	Want []backend.NextHop `json:"want"`
	// Cost is that of the wanted route.
	Cost int `json:"cost"`
	// BGP means that the wanted route is one of BGP.
	BGP bool `json:"bgp,omitempty"`
}

func (r *Reference) compareFamily(node int, entries []backend.Entry) []Mismatch {
	if r.now.Nodes[node].Run == plan.Killed {
		return nil
	}
	t := r.table(node)
	defer r.tables.Put(t)

	spare, index := r.pairUp(t, node, entries), r.destinations()
	right := r.hopsRule(node)
	var found []Mismatch
	for d, w := range t.wants {
		hops := t.hops[w.first:w.end]
		if !w.exists() || t.best[d] > 0 && right(entries[t.best[d]-1].NextHops, hops) {
			continue
		}
		if t.best[d] == 0 && len(hops) == 0 && r.omitsDiscard(node, r.prefix(d)) {
			continue
		}
		m := Mismatch{Node: node, Kind: Missing, Prefix: r.prefix(d), Want: slices.Clone(hops), Cost: w.cost, BGP: w.bgp}
		if t.best[d] > 0 {
			m.Kind, m.Got = Wrong, slices.Clone(entries[t.best[d]-1].NextHops)
			t.best[d] = -1 // reported, so the entries that it shadows need not be
		}
		found = append(found, m)
	}
	for _, i := range spare {
		if d, known := index[entries[i].Prefix]; !known || t.best[d] >= 0 {
			found = append(found, Mismatch{Node: node, Kind: Extra, Prefix: entries[i].Prefix, Got: slices.Clone(entries[i].NextHops)})
		}
	}
	return found
}

// pairUp sets t.best to one more than the index of the entry in use for each
// wanted destination, and returns the other entries that are to be judged.
func (r *Reference) pairUp(t *table, node int, entries []backend.Entry) (spare []int) {
	t.best = zeroed(t.best, len(t.wants))
	index := r.destinations()
	for i := range entries {
		d, known := index[entries[i].Prefix]
		switch {
		case known && d == node && entries[i].Source == backend.SourceConnected:
			// A node's own address may be listed or not.
		case !known && plan.FamilyOf(entries[i].Prefix.Addr()) != r.plan.IP:
		case !known && r.loopedBack(entries[i].Prefix):
		case !known || !t.wants[d].exists():
			spare = append(spare, i)
		case t.best[d] == 0:
			t.best[d] = i + 1
		case entries[i].Metric < entries[t.best[d]-1].Metric:
			spare = append(spare, t.best[d]-1)
			t.best[d] = i + 1
		default:
			spare = append(spare, i)
		}
	}
	return spare
}

// sameHops compares next hops in any order. want holds none twice.
func sameHops(got, want []backend.NextHop) bool {
	if len(got) != len(want) {
		return false
	}
	for i, hop := range want {
		if got[i] != hop && !slices.Contains(got, hop) {
			return false
		}
	}
	return true
}

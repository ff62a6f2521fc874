package topology

import (
	"math/rand/v2"
	"slices"
	"strconv"
)

// internet has n routers in three tiers of ASes. Those of the first all peer with
// each other and buy from nobody. Those of the second buy from the first, or from
// each other, and some peer. The rest are stubs, with one or two providers.
func internet(g *graph, n, seed int) error {
	w := &world{graph: g, source: rand.NewPCG(uint64(seed), uint64(n)), related: map[[2]int]bool{}}
	top := min(n, 2+n/50, 8)
	for range top {
		as := w.addSystem(min(4, 1+n/12))
		for other := range as {
			w.relate(as, other, &g.t.Systems[as].Peers)
		}
	}
	for w.routers < n*2/5 {
		as := w.addSystem(1 + w.below(3))
		w.buy(as, 0, top+(as-top)/4)
		if as > top && w.below(2) == 0 {
			w.relate(as, top+w.below(as-top), &g.t.Systems[as].Peers)
		}
	}
	for transit := len(w.members); w.routers < n && g.err == nil; {
		w.buy(w.addSystem(min(n-w.routers, 1+w.below(5)/4)), min(top, transit-top), transit)
	}
	return nil
}

// world is an internet in the making. Its ASes are known by their index.
type world struct {
	*graph
	source  *rand.PCG
	members [][]string
	routers int
	related map[[2]int]bool
}

func (w *world) below(limit int) int { return int(w.source.Uint64() % uint64(limit)) }

// addSystem adds an AS whose routers, 7a, 7b and so on, form a ring.
func (w *world) addSystem(size int) (as int) {
	as = len(w.members)
	names := make([]string, size)
	for i := range names {
		names[i] = strconv.Itoa(as+1) + string(rune('a'+i))
		if w.err == nil {
			w.err = w.declare(Node{Name: names[i], AS: ASN(as + 1)}, 0)
		}
		if i > 0 {
			w.join(names[i-1], names[i], 1+w.below(10))
		}
	}
	if size > 2 {
		w.join(names[size-1], names[0], 1+w.below(10))
	}
	w.members, w.routers = append(w.members, names), w.routers+size
	w.t.Systems = append(w.t.Systems, System{Number: ASN(as + 1)})
	return as
}

// buy gives an AS one or two providers from first up to, but not including, end.
func (w *world) buy(as, first, end int) {
	for range 1 + w.below(2) {
		w.relate(as, first+w.below(end-first), &w.t.Systems[as].Providers)
	}
}

// relate puts an earlier AS on one of a later one's lists and links the two, unless
// they are related already. Large ASes meet in two places, which gives hot potato a choice.
func (w *world) relate(as, other int, list *[]ASN) {
	if w.related[[2]int{as, other}] {
		return
	}
	w.related[[2]int{as, other}] = true
	*list = append(*list, ASN(other+1))
	slices.Sort(*list)
	own, theirs := w.members[as], w.members[other]
	a, b := w.below(len(own)), w.below(len(theirs))
	w.join(theirs[b], own[a], 1)
	if len(own) > 2 && len(theirs) > 2 {
		w.join(theirs[(b+1)%len(theirs)], own[(a+1)%len(own)], 1)
	}
}

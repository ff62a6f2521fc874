package generate

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"

	"routelab/lab/internal/topology"
)

// The generators. Each may assume that n <= MaxRouters. If its network grows faster than n, it must
// check the size before it builds.

func line(g *graph, n, _ int) error {
	return grid(g, n, 1)
}

func ring(g *graph, n, _ int) error {
	r := g.add("r", n)
	for i := range r {
		g.join(r[i], r[(i+1)%n], 1)
	}
	return nil
}

// star has r1 in the middle.
func star(g *graph, n, _ int) error {
	r := g.add("r", n)
	for _, leaf := range r[1:] {
		g.join(r[0], leaf, 1)
	}
	return nil
}

func mesh(g *graph, n, _ int) error {
	if n*(n-1)/2 > topology.MaxLinks {
		return errTooLarge
	}
	r := g.add("r", n)
	for i := range r {
		for _, other := range r[i+1:] {
			g.join(r[i], other, 1)
		}
	}
	return nil
}

// grid numbers its routers row by row.
func grid(g *graph, width, height int) error {
	if height < 1 {
		return errors.New("the height must be at least 1, as in grid:3x3")
	}
	if height > topology.MaxRouters/width {
		return errTooLarge
	}
	r := g.add("r", width*height)
	for i := range r {
		if (i+1)%width != 0 {
			g.join(r[i], r[i+1], 1)
		}
		if i+width < len(r) {
			g.join(r[i], r[i+width], 1)
		}
	}
	return nil
}

// fatTree has k pods, each with k/2 edge and k/2 aggregation routers, under
// (k/2)² core routers.
func fatTree(g *graph, k, _ int) error {
	if k%2 != 0 {
		return errors.New("the size must be even, as in fattree:4")
	}
	half := k / 2
	if k*k > topology.MaxLinks/half {
		return errTooLarge
	}
	core, aggregation, edge := g.add("c", half*half), g.add("a", k*half), g.add("e", k*half)
	g.placeInRows(core, aggregation, edge)
	for i, a := range aggregation {
		pod, place := i/half, i%half
		for j := range half {
			g.join(core[place*half+j], a, 1)
			g.join(a, edge[pod*half+j], 1)
		}
	}
	return nil
}

// placeInRows places the routers in rows, as textbooks draw a data centre.
func (g *graph) placeInRows(rows ...[]string) {
	const rowHeight = 0.22 // of the width
	for y, row := range rows {
		for x := 0; x < len(row) && g.err == nil; x++ {
			g.Declared(row[x]).Place = &topology.Place{X: float64(1000 * (2*x + 1) / (2 * len(row))), Y: 1000 * rowHeight * float64(y)}
		}
	}
}

// random builds a random tree, so that the network is connected. It then adds random links until a
// router has three on average. Costs are from 1 to 10.
func random(g *graph, n, seed int) error {
	// The output of PCG is the same in every Go version, so a seed always gives the same network.
	source := rand.NewPCG(uint64(seed), uint64(n))
	randomBelow := func(limit int) int { return int(source.Uint64() % uint64(limit)) }

	r := g.add("r", n)
	joined := map[[2]int]bool{}
	join := func(a, b int) {
		if pair := [2]int{min(a, b), max(a, b)}; a != b && !joined[pair] {
			joined[pair] = true
			g.join(r[pair[0]], r[pair[1]], 1+randomBelow(10))
		}
	}
	for i := 1; i < n; i++ {
		join(randomBelow(i), i)
	}
	for len(joined) < min(3*n/2, n*(n-1)/2) {
		join(randomBelow(n), randomBelow(n))
	}
	return nil
}

// internet has n routers in three tiers of ASes. Tier-1 ASes all peer with each other and have no
// providers. Tier-2 ASes are customers of tier-1 or other tier-2 ASes, and some of them peer. The
// rest are stub ASes with one or two providers.
func internet(g *graph, n, seed int) error {
	w := &internetBuilder{graph: g, source: rand.NewPCG(uint64(seed), uint64(n)), related: map[[2]int]bool{}}
	top := min(n, 2+n/50, 8)
	for range top {
		as := w.addSystem(min(4, 1+n/12))
		for other := range as {
			w.relate(as, other, &g.Topology.Systems[as].Peers)
		}
	}
	for w.routers < n*2/5 {
		as := w.addSystem(1 + w.randomBelow(3))
		w.addProviders(as, 0, top+(as-top)/4)
		if as > top && w.randomBelow(2) == 0 {
			w.relate(as, top+w.randomBelow(as-top), &g.Topology.Systems[as].Peers)
		}
	}
	for transit := len(w.members); w.routers < n && g.err == nil; {
		w.addProviders(w.addSystem(min(n-w.routers, 1+w.randomBelow(5)/4)), min(top, transit-top), transit)
	}
	return nil
}

// internetBuilder holds the state of the internet generator. It refers to ASes by their index.
type internetBuilder struct {
	*graph
	source  *rand.PCG
	members [][]string
	routers int
	related map[[2]int]bool
}

func (w *internetBuilder) randomBelow(limit int) int { return int(w.source.Uint64() % uint64(limit)) }

// addSystem adds an AS whose routers, 7a, 7b and so on, form a ring.
func (w *internetBuilder) addSystem(size int) (as int) {
	as = len(w.members)
	names := make([]string, size)
	for i := range names {
		names[i] = strconv.Itoa(as+1) + string(rune('a'+i))
		if w.err == nil {
			w.err = w.Declare(topology.Node{Name: names[i], AS: topology.ASN(as + 1)}, 0)
		}
		if i > 0 {
			w.join(names[i-1], names[i], 1+w.randomBelow(10))
		}
	}
	if size > 2 {
		w.join(names[size-1], names[0], 1+w.randomBelow(10))
	}
	w.members, w.routers = append(w.members, names), w.routers+size
	w.Topology.Systems = append(w.Topology.Systems, topology.System{Number: topology.ASN(as + 1)})
	return as
}

// addProviders gives an AS one or two providers, whose indexes are at least first and less than end.
func (w *internetBuilder) addProviders(as, first, end int) {
	for range 1 + w.randomBelow(2) {
		w.relate(as, first+w.randomBelow(end-first), &w.Topology.Systems[as].Providers)
	}
}

// relate adds the earlier AS other to a list of the later AS as (its providers or its peers), and
// links the two. It does nothing if they are already related. Two large ASes get a second link, so
// that hot-potato routing has a choice.
func (w *internetBuilder) relate(as, other int, list *[]topology.ASN) {
	if w.related[[2]int{as, other}] {
		return
	}
	w.related[[2]int{as, other}] = true
	*list = append(*list, topology.ASN(other+1))
	slices.Sort(*list)
	own, theirs := w.members[as], w.members[other]
	a, b := w.randomBelow(len(own)), w.randomBelow(len(theirs))
	w.join(theirs[b], own[a], 1)
	if len(own) > 2 && len(theirs) > 2 {
		w.join(theirs[(b+1)%len(theirs)], own[(a+1)%len(own)], 1)
	}
}

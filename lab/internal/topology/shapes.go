package topology

import (
	"errors"
	"math/rand/v2"
)

// The generators' shapes. Each may count on n <= MaxRouters, and checks any
// size that grows faster than n before it builds.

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
	if n*(n-1)/2 > MaxLinks {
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
	if height > MaxRouters/width {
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
	if k*k > MaxLinks/half {
		return errTooLarge
	}
	core, aggregation, edge := g.add("c", half*half), g.add("a", k*half), g.add("e", k*half)
	g.layer(core, aggregation, edge)
	for i, a := range aggregation {
		pod, place := i/half, i%half
		for j := range half {
			g.join(core[place*half+j], a, 1)
			g.join(a, edge[pod*half+j], 1)
		}
	}
	return nil
}

// layer places all routers in rows, as books draw a data centre.
func (g *graph) layer(rows ...[]string) {
	const rowHeight = 0.22 // of the width
	for y, row := range rows {
		for x := 0; x < len(row) && g.err == nil; x++ {
			g.t.Nodes[g.index[row[x]]].Place = &Place{X: float64(1000 * (2*x + 1) / (2 * len(row))), Y: 1000 * rowHeight * float64(y)}
		}
	}
}

// random is a random tree, so that it is connected, with further links up to
// three a router on average. Costs run from 1 to 10.
func random(g *graph, n, seed int) error {
	// PCG's own output is fixed for good, so a seed always gives the same graph.
	source := rand.NewPCG(uint64(seed), uint64(n))
	below := func(limit int) int { return int(source.Uint64() % uint64(limit)) }

	r := g.add("r", n)
	joined := map[[2]int]bool{}
	join := func(a, b int) {
		if pair := [2]int{min(a, b), max(a, b)}; a != b && !joined[pair] {
			joined[pair] = true
			g.join(r[pair[0]], r[pair[1]], 1+below(10))
		}
	}
	for i := 1; i < n; i++ {
		join(below(i), i)
	}
	for len(joined) < min(3*n/2, n*(n-1)/2) {
		join(below(n), below(n))
	}
	return nil
}

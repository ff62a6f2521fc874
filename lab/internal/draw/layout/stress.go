package layout

import (
	"math"
	"math/rand/v2"
	"slices"
)

// A drawing's stress is how far the distances in it differ from those in the
// graph. It is lowered by stochastic gradient descent, after Zheng, Pawar and
// Goodman: take the pairs of vertices in random order, move each toward its
// right distance, and take ever smaller steps.

const (
	// Above allPairs vertices, each is paired only with its nearest and some pivots.
	allPairs, nearest, pivots = 600, 40, 80
	rounds                    = 30
)

// pair is two vertices that should stand so many hops apart.
type pair struct {
	a, b         int32
	hops, weight float32
	// pivot marks b as standing for a whole region, which a alone must not move.
	pivot bool
}

// shape lays out a connected graph. It tries a small one several times, and keeps the clearest.
func shape(g graph) []Point {
	if len(g) == 1 {
		return []Point{{}}
	}
	pairs, edges := g.pairs(), g.edges()
	attempts := max(1, min(40, 200_000/(len(pairs)+len(edges)*len(edges)/8)))
	var best []Point
	least := math.Inf(1)
	for attempt := range attempts {
		points, score := descend(len(g), pairs, rand.NewPCG(uint64(attempt), 1)), 0.0
		if attempts > 1 {
			score = clutter(points, edges) + stress(points, pairs)
		}
		if score < least-1e-3 {
			best, least = points, score
		}
	}
	turn(best, edges)
	scale := step * max(1, math.Sqrt(float64(len(edges))/float64(len(g)))) // many links need room for their costs
	for i, p := range best {
		best[i] = p.Times(scale)
	}
	return best
}

func (g graph) edges() (edges [][2]int) {
	for a, neighbours := range g {
		for _, b := range neighbours {
			if a < b {
				edges = append(edges, [2]int{a, b})
			}
		}
	}
	return edges
}

func (g graph) pairs() (pairs []pair) {
	most, hops := len(g), slices.Repeat([]int{-1}, len(g))
	if len(g) > allPairs {
		most, pairs = nearest, g.pivotPairs()
	}
	for a := range g {
		for _, b := range g.walk(a, most, hops) {
			if d := float32(hops[b]); a < b || a > b && most < len(g) {
				pairs = append(pairs, pair{int32(a), int32(b), d, 1 / (d * d), false})
			}
			hops[b] = -1
		}
	}
	return pairs
}

// pivotPairs takes for each pivot the vertex farthest from those before it.
func (g graph) pivotPairs() (pairs []pair) {
	away := slices.Repeat([]int{len(g)}, len(g))
	for range pivots {
		pivot, hops := slices.Index(away, slices.Max(away)), slices.Repeat([]int{-1}, len(g))
		for _, v := range g.walk(pivot, len(g), hops) {
			if d := float32(hops[v]); d > 0 {
				pairs = append(pairs, pair{int32(v), int32(pivot), d, min(float32(len(g))/pivots, d) / (d * d), true})
			}
			away[v] = min(away[v], hops[v])
		}
	}
	return pairs
}

// descend uses PCG's own output, which is fixed for good.
func descend(vertices int, pairs []pair, random *rand.PCG) []Point {
	points, lightest := make([]Point, vertices), float32(1)
	for i := range points {
		points[i] = Point{float64(random.Uint64()%1000) / 1000, float64(random.Uint64()%1000) / 1000}
	}
	for _, p := range pairs {
		lightest = min(lightest, p.weight)
	}
	count := rounds
	if len(pairs) < 2000 { // small drawings show every flaw, and cost nothing
		count *= 4
	}
	first, last := 1/float64(lightest), 0.01
	for round := range count {
		pace := first * math.Pow(last/first, float64(round)/float64(count-1))
		for i := 0; i < len(pairs) && (round == 0 || vertices <= allPairs); i++ {
			j := random.Uint64() % uint64(i+1)
			pairs[i], pairs[j] = pairs[j], pairs[i]
		}
		for _, p := range pairs {
			apart := points[p.a].Minus(points[p.b])
			length := max(apart.Length(), 1e-9)
			move := apart.Times(min(1, pace*float64(p.weight)) * (length - float64(p.hops)) / (2 * length))
			if points[p.a] = points[p.a].Minus(move); !p.pivot {
				points[p.b] = points[p.b].Plus(move)
			}
		}
	}
	return points
}

func stress(points []Point, pairs []pair) (sum float64) {
	for _, p := range pairs {
		off := points[p.a].Minus(points[p.b]).Length() - float64(p.hops)
		sum += float64(p.weight) * off * off
	}
	return sum
}

package layout

import (
	"math"
	"math/rand/v2"
	"slices"
)

// A drawing's stress measures how much its distances differ from the hop counts in the
// graph. This file lowers it by stochastic gradient descent, following Zheng, Pawar and
// Goodman. Take the pairs of vertices in random order, move each pair toward its correct
// distance, and repeat with smaller and smaller steps.

const (
	// In a graph of more than allPairs vertices, each vertex is paired only with its
	// nearest vertices and with a few pivots.
	allPairs, nearest, pivots = 600, 40, 80
	rounds                    = 30
)

// pair is two vertices, and the number of hops that they should be apart.
type pair struct {
	a, b         int32
	hops, weight float32
	// pivot means that b represents a whole region, so this pair moves only a.
	pivot bool
}

// layOutConnected lays out a connected graph. It tries a small graph several times, and
// keeps the clearest result.
func layOutConnected(g graph) []Point {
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
	orient(best, edges)
	scale := linkLength * max(1, math.Sqrt(float64(len(edges))/float64(len(g)))) // many links need more space for their costs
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
	limit, hops := len(g), slices.Repeat([]int{-1}, len(g))
	if len(g) > allPairs {
		limit, pairs = nearest, g.pivotPairs()
	}
	for a := range g {
		for _, b := range g.breadthFirst(a, limit, hops) {
			if d := float32(hops[b]); a < b || a > b && limit < len(g) {
				pairs = append(pairs, pair{int32(a), int32(b), d, 1 / (d * d), false})
			}
			hops[b] = -1
		}
	}
	return pairs
}

// pivotPairs pairs every vertex with the pivots. Each pivot is the vertex that is
// farthest from the pivots before it.
func (g graph) pivotPairs() (pairs []pair) {
	away := slices.Repeat([]int{len(g)}, len(g))
	for range pivots {
		pivot, hops := slices.Index(away, slices.Max(away)), slices.Repeat([]int{-1}, len(g))
		for _, v := range g.breadthFirst(pivot, len(g), hops) {
			if d := float32(hops[v]); d > 0 {
				pairs = append(pairs, pair{int32(v), int32(pivot), d, min(float32(len(g))/pivots, d) / (d * d), true})
			}
			away[v] = min(away[v], hops[v])
		}
	}
	return pairs
}

// descend runs the gradient descent from random positions. It uses the PCG generator
// directly, because that output is the same in every version of Go.
func descend(vertices int, pairs []pair, random *rand.PCG) []Point {
	points, lightest := make([]Point, vertices), float32(1)
	for i := range points {
		points[i] = Point{float64(random.Uint64()%1000) / 1000, float64(random.Uint64()%1000) / 1000}
	}
	for _, p := range pairs {
		lightest = min(lightest, p.weight)
	}
	count := rounds
	if len(pairs) < 2000 { // flaws are easy to see in a small drawing, and more rounds are cheap
		count *= 4
	}
	first, last := 1/float64(lightest), 0.01
	for round := range count {
		stepSize := first * math.Pow(last/first, float64(round)/float64(count-1))
		for i := 0; i < len(pairs) && (round == 0 || vertices <= allPairs); i++ {
			j := random.Uint64() % uint64(i+1)
			pairs[i], pairs[j] = pairs[j], pairs[i]
		}
		for _, p := range pairs {
			apart := points[p.a].Minus(points[p.b])
			length := max(apart.Length(), 1e-9)
			move := apart.Times(min(1, stepSize*float64(p.weight)) * (length - float64(p.hops)) / (2 * length))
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

// clutter scores how hard a drawing is to read: 1 for each pair of edges that cross, and
// 3 for each edge that runs over a vertex.
func clutter(points []Point, edges [][2]int) (sum float64) {
	side := func(a, b, p Point) float64 { return (b.X-a.X)*(p.Y-a.Y) - (b.Y-a.Y)*(p.X-a.X) }
	for i, e := range edges {
		a, b := points[e[0]], points[e[1]]
		for _, f := range edges[:i] {
			if c, d := points[f[0]], points[f[1]]; side(a, b, c)*side(a, b, d) < -1e-9 && side(c, d, a)*side(c, d, b) < -1e-9 {
				sum++
			}
		}
		for v, p := range points {
			if v != e[0] && v != e[1] && p.Minus(Nearest(p, a, b)).Length() < 0.2 {
				sum += 3
			}
		}
	}
	return sum
}

// Nearest returns the point between a and b that is nearest to p.
func Nearest(p, a, b Point) Point {
	along, to := b.Minus(a), p.Minus(a)
	fraction := (to.X*along.X + to.Y*along.Y) / max(1e-9, along.X*along.X+along.Y*along.Y)
	return a.Plus(along.Times(min(1, max(0, fraction))))
}

// orient rotates and mirrors a drawing. It prefers a wide drawing to a tall one,
// horizontal and vertical edges to slanted ones, and the first vertex at the top left.
func orient(points []Point, edges [][2]int) {
	const turns = 360
	var best Point
	least, turned := math.Inf(1), make([]Point, len(points))
	for i := range turns {
		sin, cos := math.Sincos(math.Pi * float64(i) / turns)
		rotate(turned, points, Point{cos, sin})
		low, high := bounds(turned)
		slant := 0.0
		for _, e := range edges {
			along := turned[e[0]].Minus(turned[e[1]])
			slant += math.Sqrt(min(math.Abs(along.X), math.Abs(along.Y)) / max(along.Length(), 1e-9))
		}
		size := high.Minus(low)
		if score := size.Y/(size.X+size.Y) + slant/float64(len(edges)); score < least-1e-6 {
			best, least = Point{cos, sin}, score
		}
	}
	rotate(points, points, best)
	low, high := bounds(points)
	middle, first := low.Plus(high).Times(0.5), points[0]
	if math.Abs(first.Y-middle.Y) < 0.1 {
		first.Y = points[1].Y
	}
	for i, p := range points {
		points[i] = Point{p.X * math.Copysign(1, middle.X-first.X), p.Y * math.Copysign(1, middle.Y-first.Y)}
	}
}

func rotate(to, from []Point, by Point) {
	for i, p := range from {
		to[i] = Point{p.X*by.X - p.Y*by.Y, p.X*by.Y + p.Y*by.X}
	}
}

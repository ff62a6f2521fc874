package layout

import "math"

// clutter counts the edges that cross, and more heavily those that run over a vertex.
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
	way, to := b.Minus(a), p.Minus(a)
	share := (to.X*way.X + to.Y*way.Y) / max(1e-9, way.X*way.X+way.Y*way.Y)
	return a.Plus(way.Times(min(1, max(0, share))))
}

// turn makes a drawing wide rather than tall, with its edges level or upright
// where they can be, and its first vertex toward the top left.
func turn(points []Point, edges [][2]int) {
	const turns = 360
	var best Point
	least, turned := math.Inf(1), make([]Point, len(points))
	for i := range turns {
		sin, cos := math.Sincos(math.Pi * float64(i) / turns)
		rotate(turned, points, Point{cos, sin})
		low, high := bounds(turned)
		slant := 0.0
		for _, e := range edges {
			way := turned[e[0]].Minus(turned[e[1]])
			slant += math.Sqrt(min(math.Abs(way.X), math.Abs(way.Y)) / max(way.Length(), 1e-9))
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

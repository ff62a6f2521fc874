package layout

import "math"

// spread moves points apart until none is much nearer to another than Gap.
func spread(points []Point) {
	separate(points)
	for round := 1; round <= 300 && push(points) > 0.5; round++ {
		if round%30 == 0 { // the points are still too close, so enlarge the whole picture
			for i, p := range points {
				points[i] = p.Times(1.12)
			}
		}
	}
}

type square [2]int

func squareOf(p Point, side float64) square {
	return square{int(math.Floor(p.X / side)), int(math.Floor(p.Y / side))}
}

// separate arranges points that are almost in the same place in a spiral. push would
// need many rounds to move them apart.
func separate(points []Point) {
	count := map[square]int{}
	for i, p := range points {
		at := squareOf(p, Gap/6)
		points[i] = p.Plus(direction(count[at]).Times(0.6 * Gap * math.Sqrt(float64(count[at]))))
		count[at]++
	}
}

// push moves apart every pair of points that are too close, and returns the largest
// move.
func push(points []Point) (largest float64) {
	squares := make(map[square][]int, len(points))
	for i, p := range points {
		at := squareOf(p, Gap)
		for near := range 9 {
			for _, j := range squares[square{at[0] + near%3 - 1, at[1] + near/3 - 1}] {
				apart := points[i].Minus(points[j]).Plus(direction(i).Times(0.01))
				if length := apart.Length(); length < Gap {
					move := apart.Times(0.6 * (Gap - length) / length)
					points[i], points[j], largest = points[i].Plus(move), points[j].Minus(move), max(largest, move.Length())
				}
			}
		}
		squares[at] = append(squares[at], i)
	}
	return largest
}

// clearLinks moves each vertex away from links that pass close by, which would seem to
// end at it. It skips large drawings, because its time grows with vertices times edges.
func clearLinks(points []Point, edges [][2]int) {
	const clearance = 0.4 * Gap
	if len(points)*len(edges) > 100_000 {
		return
	}
	for range 20 {
		for _, e := range edges {
			for v, p := range points {
				apart := p.Minus(Nearest(p, points[e[0]], points[e[1]])).Plus(direction(v).Times(0.01))
				if length := apart.Length(); length < clearance && v != e[0] && v != e[1] {
					points[v] = p.Plus(apart.Times(0.5 * (clearance - length) / length))
				}
			}
		}
		push(points)
	}
}

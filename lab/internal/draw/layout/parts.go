package layout

import (
	"math"
	"slices"
)

// parts returns the vertices of each connected part, the largest first.
func (g graph) parts() (parts [][]int) {
	hops := slices.Repeat([]int{-1}, len(g))
	for v := range g {
		if hops[v] < 0 {
			parts = append(parts, g.walk(v, len(g), hops))
		}
	}
	slices.SortStableFunc(parts, func(a, b []int) int { return len(b) - len(a) })
	return parts
}

// only returns one part as a graph of its own.
func (g graph) only(part []int) graph {
	index := make(map[int]int, len(part))
	for i, v := range part {
		index[v] = i
	}
	sub := make(graph, len(part))
	for i, v := range part {
		for _, next := range g[v] {
			sub[i] = append(sub[i], index[next])
		}
	}
	return sub
}

// arrange lays out each part alone, and sets them in rows from top downward.
func arrange(g graph, parts [][]int, points []Point, top float64) {
	shapes, sizes, area := make([][]Point, len(parts)), make([]Point, len(parts)), 0.0
	for i, part := range parts {
		shapes[i] = shape(g.only(part))
		spread(shapes[i])
		low, high := bounds(shapes[i])
		for j, p := range shapes[i] {
			shapes[i][j] = p.Minus(low)
		}
		sizes[i] = high.Minus(low).Plus(Point{step, step})
		area += sizes[i].X * sizes[i].Y
	}
	corner, width, bottom := Point{0, top}, 1.6*math.Sqrt(area), top
	for i, part := range parts {
		if corner.X > 0 && corner.X+sizes[i].X > width {
			corner = Point{0, bottom}
		}
		for j, v := range part {
			points[v] = corner.Plus(shapes[i][j])
		}
		corner.X, bottom = corner.X+sizes[i].X, max(bottom, corner.Y+sizes[i].Y)
	}
}

package layout

import (
	"math"
	"slices"

	"routelab/lab/internal/topology"
)

// byCoordinates places nodes at their coordinates, and nodes without any near their
// neighbours. It returns nil if too few nodes have coordinates to make a useful map.
func byCoordinates(t *topology.Topology, g graph) []Point {
	var placed []int
	var places []Point
	for i, node := range t.Nodes {
		if node.Place != nil {
			placed, places = append(placed, i), append(places, Point{node.Place.X, node.Place.Y})
		}
	}
	if len(placed) < 2 || 4*len(placed) < len(t.Nodes) {
		return nil
	}
	if t.Nodes[placed[0]].Place.Earth {
		project(places)
	}
	low, high := bounds(places)
	extent := high.Minus(low).Length()
	if extent < 1e-9 {
		return nil
	}
	points, fixed := make([]Point, len(g)), make([]bool, len(g))
	for i, v := range placed {
		points[v], fixed[v] = places[i].Minus(low).Times(1/extent), true
	}
	scale, crowded := g.scale(points, fixed)
	if crowded {
		evenOut(points, placed, func(p *Point) *float64 { return &p.X })
		evenOut(points, placed, func(p *Point) *float64 { return &p.Y })
	}
	for v, p := range points {
		points[v] = p.Times(scale)
	}
	g.placeRest(points, fixed, placed)
	return points
}

// project turns longitude and latitude into flat coordinates. It puts the map's edge
// where there are no nodes, so that a network around the Pacific stays in one piece.
func project(places []Point) {
	var longitudes []float64
	for _, p := range places {
		longitudes = append(longitudes, math.Mod(p.X+540, 360))
	}
	sorted := slices.Sorted(slices.Values(longitudes))
	west, widest := sorted[0], 1.5*(sorted[0]+360-sorted[len(sorted)-1]) // prefer an edge at 180 degrees
	for i := 1; i < len(sorted); i++ {
		if gap := sorted[i] - sorted[i-1]; gap > max(widest, 90) {
			west, widest = sorted[i], gap
		}
	}
	low, high := bounds(places)
	longitudeScale := max(0.2, math.Cos((low.Y+high.Y)/2*math.Pi/180))
	for i, p := range places {
		places[i] = Point{math.Mod(longitudes[i]-west+360, 360) * longitudeScale, -p.Y}
	}
}

// scale returns the length of the picture's diagonal. It tries to give short links
// enough space for their costs, within limits that depend on the number of nodes. The
// map is crowded if the upper limit is too small for that.
func (g graph) scale(points []Point, fixed []bool) (diagonal float64, crowded bool) {
	var lengths []float64
	for _, e := range g.edges() {
		if length := points[e[0]].Minus(points[e[1]]).Length(); fixed[e[0]] && fixed[e[1]] && length > 0 {
			lengths = append(lengths, length)
		}
	}
	side := linkLength * math.Sqrt(float64(len(g)))
	if len(lengths) == 0 {
		return 2 * side, false
	}
	slices.Sort(lengths)
	wanted, limit := 0.9*linkLength/lengths[len(lengths)/3], 2.5*side
	return min(max(wanted, 1.5*side), limit), wanted > limit
}

// evenOut stretches crowded regions and shrinks empty ones along one axis, and keeps the
// nodes in order. Each node moves halfway to where it would be if all were evenly
// spaced.
func evenOut(points []Point, placed []int, axis func(*Point) *float64) {
	var sorted []float64
	for _, v := range placed {
		sorted = append(sorted, *axis(&points[v]))
	}
	slices.Sort(sorted)
	sorted = slices.Compact(sorted)
	for _, v := range placed {
		at := axis(&points[v])
		rank, _ := slices.BinarySearch(sorted, *at)
		*at = (*at + sorted[len(sorted)-1]*float64(rank)/float64(max(1, len(sorted)-1))) / 2
	}
}

// placeRest places the vertices that have no coordinates.
func (g graph) placeRest(points []Point, fixed []bool, order []int) {
	set, given := slices.Clone(fixed), len(order)
	for i := 0; i < len(order); i++ {
		for _, v := range g[order[i]] {
			if !set[v] {
				points[v], set[v], order = points[order[i]].Plus(direction(v).Times(linkLength)), true, append(order, v)
			}
		}
	}
	for range 60 {
		for _, v := range order[given:] {
			points[v] = g.nearNeighbours(v, points)
		}
	}
	apart := slices.DeleteFunc(g.components(), func(component []int) bool { return set[component[0]] })
	_, high := bounds(points)
	arrange(g, apart, points, high.Y+linkLength)
}

// nearNeighbours returns a position about one link's length from each of a vertex's
// neighbours, on the side away from their other neighbours.
func (g graph) nearNeighbours(v int, points []Point) Point {
	var sum Point
	for _, next := range g[v] {
		away := points[v].Minus(points[next])
		for _, other := range g[next][:min(len(g[next]), 20)] {
			if from := points[v].Minus(points[other]); other != v {
				away = away.Plus(from.Times(linkLength * linkLength / 4 / max(1, from.X*from.X+from.Y*from.Y)))
			}
		}
		sum = sum.Plus(points[next]).Plus(away.Times(0.8 * linkLength / max(away.Length(), 1e-9)))
	}
	return sum.Times(1 / float64(len(g[v])))
}

// Package layout chooses the position of each node in a picture. The same topology
// always gives the same layout, so a drawing and the web page agree.
//
// layout.go turns the topology into a graph and arranges its connected components. Nodes
// that have coordinates are placed near them (coordinates.go). Without coordinates,
// distances in the picture follow the hop counts in the graph (stress.go). Finally,
// nodes that are too close are moved apart (spread.go).
package layout

import (
	"math"
	"slices"

	"routelab/lab/internal/topology"
)

// Lengths, in pixels.
const (
	// Gap is the distance that is kept between nodes.
	Gap = 72
	// linkLength is the length of a link when nodes have no coordinates.
	linkLength = 110
)

// Point is in pixels, with Y growing downward.
type Point struct {
	X float64 `json:"x"`
	Y float64 `json:"y"`
}

// Plus returns p+q.
func (p Point) Plus(q Point) Point { return Point{p.X + q.X, p.Y + q.Y} }

// Minus returns p-q.
func (p Point) Minus(q Point) Point { return Point{p.X - q.X, p.Y - q.Y} }

// Times returns p scaled by k.
func (p Point) Times(k float64) Point { return Point{p.X * k, p.Y * k} }

// Length is the distance from the origin.
func (p Point) Length() float64 { return math.Sqrt(p.X*p.X + p.Y*p.Y) }

// Layout holds the centre of each node and LAN, inside a box from the origin to Size.
// The box has no margin for what is drawn around the centres.
type Layout struct {
	Size Point `json:"size"`
	// Nodes is in the same order as the topology's nodes.
	Nodes []Point `json:"nodes"`
	// LANs holds the centre of each link with more than two ends, by the link's index.
	LANs map[int]Point `json:"lans"`
}

// graph lists the neighbours of each vertex: first the nodes, then the LANs.
type graph [][]int

// Of lays out a topology.
func Of(t *topology.Topology) Layout {
	g, lans := graphOf(t)
	points := byCoordinates(t, g)
	if points == nil {
		points = make([]Point, len(g))
		arrange(g, g.components(), points, 0)
	}
	spread(points)
	clearLinks(points, g.edges())
	low, high := bounds(points)
	for i, p := range points {
		points[i] = Point{math.Round(p.X - low.X), math.Round(p.Y - low.Y)}
	}
	l := Layout{Size: Point{math.Round(high.X - low.X), math.Round(high.Y - low.Y)}, Nodes: points[:len(t.Nodes)], LANs: map[int]Point{}}
	for i, link := range lans {
		l.LANs[link] = points[len(t.Nodes)+i]
	}
	return l
}

func graphOf(t *topology.Topology) (g graph, lans []int) {
	g = make(graph, len(t.Nodes))
	joined := map[[2]int]bool{}
	join := func(a, b int) {
		if pair := [2]int{min(a, b), max(a, b)}; !joined[pair] {
			joined[pair], g[a], g[b] = true, append(g[a], b), append(g[b], a)
		}
	}
	for i, link := range t.Links {
		if !link.LAN() {
			join(link.Ends[0].Node, link.Ends[1].Node)
			continue
		}
		g, lans = append(g, nil), append(lans, i)
		for _, end := range link.Ends {
			join(end.Node, len(g)-1)
		}
	}
	return g, lans
}

// breadthFirst returns up to limit vertices, nearest first, and writes their hop counts
// into hops. The caller must set hops to -1 for every vertex that may be visited.
func (g graph) breadthFirst(from, limit int, hops []int) []int {
	order := []int{from}
	hops[from] = 0
	for i := 0; i < len(order); i++ {
		for _, next := range g[order[i]] {
			if len(order) == limit {
				return order
			}
			if hops[next] < 0 {
				hops[next], order = hops[order[i]]+1, append(order, next)
			}
		}
	}
	return order
}

func bounds(points []Point) (low, high Point) {
	low, high = points[0], points[0]
	for _, p := range points {
		low, high = Point{min(low.X, p.X), min(low.Y, p.Y)}, Point{max(high.X, p.X), max(high.Y, p.Y)}
	}
	return low, high
}

// direction returns the i-th of a series of unit vectors, which all point different
// ways.
func direction(i int) Point {
	const goldenAngle = 2.399963229728653
	sin, cos := math.Sincos(float64(i) * goldenAngle)
	return Point{cos, sin}
}

// components returns the vertices of each connected component, the largest first.
func (g graph) components() (components [][]int) {
	hops := slices.Repeat([]int{-1}, len(g))
	for v := range g {
		if hops[v] < 0 {
			components = append(components, g.breadthFirst(v, len(g), hops))
		}
	}
	slices.SortStableFunc(components, func(a, b []int) int { return len(b) - len(a) })
	return components
}

// subgraph returns one component as a graph of its own.
func (g graph) subgraph(component []int) graph {
	index := make(map[int]int, len(component))
	for i, v := range component {
		index[v] = i
	}
	sub := make(graph, len(component))
	for i, v := range component {
		for _, next := range g[v] {
			sub[i] = append(sub[i], index[next])
		}
	}
	return sub
}

// arrange lays out each component separately, and puts them in rows that start at the
// height top.
func arrange(g graph, components [][]int, points []Point, top float64) {
	drawings, sizes, area := make([][]Point, len(components)), make([]Point, len(components)), 0.0
	for i, component := range components {
		drawings[i] = layOutConnected(g.subgraph(component))
		spread(drawings[i])
		low, high := bounds(drawings[i])
		for j, p := range drawings[i] {
			drawings[i][j] = p.Minus(low)
		}
		sizes[i] = high.Minus(low).Plus(Point{linkLength, linkLength})
		area += sizes[i].X * sizes[i].Y
	}
	corner, width, bottom := Point{0, top}, 1.6*math.Sqrt(area), top
	for i, component := range components {
		if corner.X > 0 && corner.X+sizes[i].X > width {
			corner = Point{0, bottom}
		}
		for j, v := range component {
			points[v] = corner.Plus(drawings[i][j])
		}
		corner.X, bottom = corner.X+sizes[i].X, max(bottom, corner.Y+sizes[i].Y)
	}
}

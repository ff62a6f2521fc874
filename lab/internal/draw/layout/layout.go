// Package layout chooses where the nodes of a topology stand in a picture. The
// same topology always gives the same layout, so a drawing and a web page agree.
//
// Nodes with coordinates stand near them (places.go). Without coordinates, their
// distances in the picture follow those in the graph (stress.go). Then those that
// are too close are moved apart (spread.go).
package layout

import (
	"math"

	"routelab/lab/internal/topology"
)

// Lengths, in pixels.
const (
	// Gap is the distance that is kept between nodes.
	Gap = 72
	// step is the length of a link where there are no coordinates.
	step = 110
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

// Layout has the middles of all things within a box from the origin to Size.
// It leaves no margin for what is drawn around them.
type Layout struct {
	Size Point `json:"size"`
	// Nodes is in the order of the topology's.
	Nodes []Point `json:"nodes"`
	// LANs has the hub of each link with more than two ends, by the link's index.
	LANs map[int]Point `json:"lans"`
}

// graph lists the neighbours of each vertex: first the nodes, then the LANs.
type graph [][]int

// Of lays out a topology.
func Of(t *topology.Topology) Layout {
	g, lans := graphOf(t)
	points := byPlaces(t, g)
	if points == nil {
		points = make([]Point, len(g))
		arrange(g, g.parts(), points, 0)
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

// walk returns at most so many vertices in order of their distance from one, and
// writes those distances into hops, where -1 marks a vertex not yet seen.
func (g graph) walk(from, most int, hops []int) []int {
	order := []int{from}
	hops[from] = 0
	for i := 0; i < len(order); i++ {
		for _, next := range g[order[i]] {
			if len(order) == most {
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

// around returns the i-th of a series of directions, no two of them alike.
func around(i int) Point {
	const goldenAngle = 2.399963229728653
	sin, cos := math.Sincos(float64(i) * goldenAngle)
	return Point{cos, sin}
}

package formats

import "math"

// Place is where a node is: in degrees east and north on the Earth, or else in a
// picture, with Y growing downward.
type Place struct {
	X     float64 `json:"x"`
	Y     float64 `json:"y"`
	Earth bool    `json:"earth,omitempty"`
}

// Distance is the length of the straight way to q: in kilometres on the Earth,
// and in the picture's own unit otherwise.
func (p Place) Distance(q Place) float64 {
	if !p.Earth {
		return math.Hypot(p.X-q.X, p.Y-q.Y)
	}
	const earthRadius, radians = 6371.0088, math.Pi / 180
	north, east := math.Sin((q.Y-p.Y)*radians/2), math.Sin((q.X-p.X)*radians/2)
	haversine := north*north + math.Cos(p.Y*radians)*math.Cos(q.Y*radians)*east*east
	return 2 * earthRadius * math.Asin(math.Sqrt(min(1, haversine)))
}

// MaxCoordinate keeps the arithmetic of a drawing finite.
const MaxCoordinate = 1e12

// Places returns the place of each node, or nil for one without. All are of one kind.
func (g *Graph) Places() []*Place {
	if places, ok := g.coordinates([]string{"longitude", "lon", "lng", "long"}, []string{"latitude", "lat"}); ok {
		return orient(places, onEarth(places))
	}
	if places, ok := g.coordinates([]string{"x", "graphics.x"}, []string{"y", "graphics.y"}); ok {
		return places
	}
	places, _ := g.coordinates([]string{"pos.0"}, []string{"pos.1"})
	return orient(places, onEarth(places) && g.lengthsFitEarth(places))
}

func (g *Graph) coordinates(xKeys, yKeys []string) (places []*Place, found bool) {
	places = make([]*Place, len(g.Nodes))
	for i, node := range g.Nodes {
		x, okX := Number(node.Attrs.First(xKeys...))
		y, okY := Number(node.Attrs.First(yKeys...))
		if okX && okY && max(math.Abs(x), math.Abs(y)) <= MaxCoordinate {
			places[i], found = &Place{X: x, Y: y}, true
		}
	}
	return places, found
}

// onEarth is false for the made-up networks that call their x and y lon and lat.
func onEarth(places []*Place) bool {
	for _, p := range places {
		if p != nil && (math.Abs(p.X) > 360 || math.Abs(p.Y) > 90) {
			return false
		}
	}
	return true
}

// orient takes places whose Y grows upward, as in Graphviz and NetworkX.
func orient(places []*Place, earth bool) []*Place {
	for _, p := range places {
		if p != nil && earth {
			p.Earth = true
		} else if p != nil {
			p.Y = 0 - p.Y // never -0
		}
	}
	return places
}

// lengthsFitEarth reports whether most edges are as long as they would be if the
// places were degrees. Nothing else in a file tells what a "pos" is.
func (g *Graph) lengthsFitEarth(places []*Place) bool {
	fits := 0
	for _, edge := range g.Edges {
		length, ok := Number(edge.Attrs.First(DistanceKeys...))
		if from, to := places[edge.From], places[edge.To]; ok && from != nil && to != nil &&
			math.Abs(Place{from.X, from.Y, true}.Distance(*to)-length) < length/10 {
			fits++
		}
	}
	return 2*fits > len(g.Edges)
}

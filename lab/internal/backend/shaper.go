package backend

import "routelab/lab/internal/topology"

// Shaper is a Network that has several means to delay, lose and slow packets.
type Shaper interface {
	// ShapedBy names those that it uses for a link of this shape.
	ShapedBy(topology.Shape) []string
}

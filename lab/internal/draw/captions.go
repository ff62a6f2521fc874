package draw

import "routelab/lab/internal/topology"

// Captions returns what a picture calls each node, and whether all are short enough to stand in their nodes.
func Captions(t *topology.Topology) (captions []string, inside bool) {
	p := &picture{t: t}
	p.chooseCaptions()
	return p.captions, p.inside
}

package plan

import (
	"time"

	"routelab/lab/internal/topology"
	"routelab/router"
)

// suitedBGP returns the timers for a session over a way of some shape, or zero where the router's own will do.
func suitedBGP(own *router.BGPConfig, shape topology.Shape) (hold, retry time.Duration) {
	if own.Hold == router.StandardBGP().Hold {
		return 0, 0
	}
	// An attempt to connect is given up for the next, so it needs time for its answer.
	hold, retry = silence(own.Hold, time.Second, shape), own.Retry+(4*shape.Slowest()).Truncate(time.Second)
	if hold == own.Hold && retry == own.Retry {
		return 0, 0
	}
	return hold, retry
}

// shapeAcross is no better than any way through an AS, as iBGP may have to take the worst.
func (p *Plan) shapeAcross(s *System, c Conditions) (across topology.Shape) {
	for _, link := range s.links {
		shape := c.ShapeOf(link)
		if shape == (topology.Shape{}) || p.Links[link].Border {
			continue
		}
		if across.Delay += shape.Slowest(); shape.Lossy() {
			across.Loss = max(across.Loss, shape.Loss)
		}
	}
	return across
}

package plan

import (
	"math"
	"slices"
	"time"

	"routelab/lab/internal/topology"
	"routelab/router"
)

// The lab's own timers suit a link that is quick and loses nothing. On any other
// they stretch, but never where the file has chosen them.

// missable returns how many periodic packets in a row must go missing before a
// neighbour is given up: so many that loss alone does it once in a billion tries.
func missable(loss float64) int {
	const falseAlarm, most = 1e-9, 120
	if loss == 0 || loss == 1 {
		return 0
	}
	return int(min(math.Ceil(math.Log(falseAlarm)/math.Log(loss)), most))
}

// silence returns how long to wait for a packet that is sent at some interval, if longer than usual.
func silence(usual, interval time.Duration, shape topology.Shape) time.Duration {
	const longest = math.MaxUint16 * time.Second // what other daemons accept
	return min(max(usual, time.Duration(missable(shape.Loss))*interval)+(2*shape.Slowest()).Truncate(time.Second), max(usual, longest))
}

// suitedTimers returns OSPF's timers for a port on a link of some shape, or
// zero where the router's own will do.
func (p *Plan) suitedTimers(port *Port, shape topology.Shape) router.OSPFTimers {
	// Below a millisecond a link is as good as any.
	roundTrip := (2 * shape.Slowest()).Truncate(time.Millisecond)
	if roundTrip == 0 && !shape.Lossy() {
		return p.ownTimers(port)
	}
	timers := p.TimersOf(port)
	if !p.chosen(port.Link, func(t topology.Timers) bool {
		return t.Hello != 0 || t.Dead != 0 || t.Preset == topology.StandardTimers
	}) {
		timers.Dead = silence(timers.Dead, timers.Hello, shape)
	}
	if !p.chosen(port.Link, func(t topology.Timers) bool { return t.Retransmit != 0 || t.Preset == topology.StandardTimers }) {
		timers.Retransmit += roundTrip
	}
	if !p.chosen(port.Link, func(t topology.Timers) bool { return t.Wait != 0 || t.Preset == topology.StandardTimers }) {
		timers.Wait = min(timers.Wait+2*roundTrip, timers.Dead)
	}
	return timers
}

// chosen reports whether the file sets a timer anywhere on a link. All its routers must agree on whether to stretch.
func (p *Plan) chosen(link int, sets func(topology.Timers) bool) bool {
	t := p.Topology
	return sets(t.Timers) || sets(t.Links[link].Timers) ||
		slices.ContainsFunc(t.Links[link].Ends, func(end topology.End) bool { return sets(t.Nodes[end.Node].Timers) })
}

// suitedRIP stretches a router's timeout for the worst of its links.
func (p *Plan) suitedRIP(rip router.RIPConfig, node int, c Conditions) router.RIPConfig {
	t, usual := p.Topology, rip.Timeout
	for _, set := range []topology.Timers{t.Timers, t.Nodes[node].Timers} {
		if set.Update != 0 || set.Timeout != 0 || set.Preset == topology.StandardTimers {
			return rip
		}
	}
	for _, port := range p.Nodes[node].Ports {
		if p.otherRouter(port) != nil {
			rip.Timeout = max(rip.Timeout, silence(usual, rip.Update, c.Of(port).Shape))
		}
	}
	return rip
}

// Slack is the time that slow and lossy links may add to a wait: to notice a
// silent fault, to form an adjacency, and to carry the news across them all.
func (p *Plan) Slack(c Conditions) time.Duration {
	const exchanges = 16
	var worst, across time.Duration
	for link := range c.Ends {
		if shape := c.ShapeOf(link); shape != (topology.Shape{}) {
			ospf, rip := fastTimers(p.routers)
			interval := rip.Update
			if p.Topology.Routing == topology.OSPF {
				interval = ospf.Hello
			}
			worst, across = max(worst, 2*silence(0, interval, shape)+exchanges*shape.Slowest()), across+shape.Slowest()
		}
	}
	return worst + across
}

// AsFelt returns the conditions as routers feel them: a link that loses every packet is cut.
func (c Conditions) AsFelt() Conditions {
	dead := func(end EndCondition) bool { return end.Carrier == Up && end.Shape.Loss == 1 }
	if !slices.ContainsFunc(c.Ends, func(ends []EndCondition) bool { return slices.ContainsFunc(ends, dead) }) {
		return c
	}
	felt := c.Clone()
	for _, ends := range felt.Ends {
		for i := range ends {
			if dead(ends[i]) {
				ends[i].Carrier = Cut
			}
		}
	}
	return felt
}

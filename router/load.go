package router

import (
	"math"
	"time"
)

// maxCost is the largest cost that OSPF can carry.
const maxCost = 65535

// meter makes link costs follow the traffic, as in the early ARPANET. It shows why
// networks avoid this: the traffic follows the costs in turn, and the routes oscillate.
type meter struct {
	// last is when the interfaces were last read, and next when they will be.
	last, next Time
	gauges     map[int]gauge
	// costChanged means that the last reading changed a cost.
	costChanged bool
}

// gauge is the measurement of one interface.
type gauge struct {
	bytes uint64
	// rate is in bits per second, smoothed.
	rate  float64
	extra uint32
}

func (r *Router) resetMeter(now Time, config *LoadConfig) {
	r.meter = meter{last: now, next: Never, gauges: map[int]gauge{}}
	if config != nil {
		r.meter.next = now
	}
}

// measure reads how much each interface has sent, if it is time to.
func (r *Router) measure(now Time) {
	m, config := &r.meter, r.config.Load
	if now < m.next {
		return
	}
	m.costChanged = false
	for index, link := range r.links {
		if link.Loopback {
			continue
		}
		g, known := m.gauges[index]
		bytes, before := r.driver.Transmitted(index), g.extra
		if known && bytes >= g.bytes {
			rate := float64(bytes-g.bytes) * 8 / (now - m.last).Seconds()
			// The weight of the old average depends on the time that has passed, because
			// jitter makes the intervals uneven.
			past := math.Pow(config.Smoothing, float64(now-m.last)/float64(config.Interval))
			g.rate = past*g.rate + (1-past)*rate
		}
		// The cost changes only when the rate has moved well past the boundary between two
		// costs. Otherwise it would keep switching between them.
		if units := min(g.rate/float64(config.Unit), maxCost); math.Abs(units-float64(g.extra)) > 0.75 {
			g.extra = uint32(math.Round(units))
		}
		g.bytes = bytes
		m.gauges[index], m.costChanged = g, m.costChanged || g.extra != before
	}
	r.unsynced = r.unsynced || m.costChanged

	// Without jitter, all the routers on one clock measure at the same instants.
	m.last, m.next = now, (now+config.Interval*3/2)/config.Interval*config.Interval
	if config.Jitter {
		m.next = now + config.Interval/2 + time.Duration(r.env.Rand.Int64N(int64(config.Interval)))
	}
}

// loaded returns an interface's cost with its load added.
func (r *Router) loaded(link int, cost uint32) uint32 {
	return min(cost+r.meter.gauges[link].extra, maxCost)
}

// loads returns the extra cost that load adds to each interface, for those that have any.
func (r *Router) loads() map[int]uint32 {
	var loads map[int]uint32
	for index, g := range r.meter.gauges {
		if g.extra > 0 {
			if loads == nil {
				loads = map[int]uint32{}
			}
			loads[index] = g.extra
		}
	}
	return loads
}

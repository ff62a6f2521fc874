package engine

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"routelab/lab/internal/api"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/reference"
	"routelab/router"
)

const (
	// countSamples is how often the routers' distances are read during one timeout.
	countSamples = 200
	// routersPerSample keeps a sample cheap in a large lab.
	routersPerSample = 16
	// leastRises is how often a distance must rise to be a count. A single rise is an ordinary repair.
	leastRises = 2
)

// countWatcher finds out whether distance-vector routers are counting to infinity. It reads their
// distances from time to time. A router is counting if its distance to a prefix has risen several
// times, and the reference has a greater distance or no route at all.
type countWatcher struct {
	namer
	tracker  *tracker
	interval time.Duration
	next     time.Duration
	// revisions holds each router's revision when its distances were last read.
	revisions map[int]uint64
	distances map[routeKey]risingDistance
}

type routeKey struct {
	node   int
	prefix netip.Prefix
}

// risingDistance holds the first and the highest distance that were seen in one route.
type risingDistance struct {
	first, highest     int
	firstAt, highestAt time.Duration
	rises              int
}

// newCountWatcher watches the last three quarters of a timeout. Most waits end before that, and so cost nothing.
func newCountWatcher(names namer, tracker *tracker, deadline, timeout time.Duration) *countWatcher {
	return &countWatcher{
		namer: names, tracker: tracker, interval: timeout / countSamples, next: deadline - timeout/4*3,
		revisions: map[int]uint64{}, distances: map[routeKey]risingDistance{},
	}
}

// sample reads the distances of some routers whose tables have changed, if a sample is due.
func (c *countWatcher) sample(o Observation) {
	if o.Now < c.next {
		return
	}
	c.next = o.Now + c.interval
	if c.tracker.unresponsive() != nil {
		return
	}
	read := 0
	for node, a := range o.Activity {
		if read == routersPerSample {
			break
		}
		if c.plan.Nodes[node].Host || a.Run != plan.Running || a.Revision == c.revisions[node] || !c.plan.ProtocolOf(node).IsDistanceVector() {
			continue
		}
		c.revisions[node] = a.Revision
		read++
		// A router that cannot be asked gives no routes, and so no evidence.
		state, _ := c.tracker.net.Inspect(node)
		for _, route := range state.Routes {
			if route.Source == router.SourceRIP {
				c.record(routeKey{node, route.Prefix}, int(route.Cost), o.Now)
			}
		}
	}
}

func (c *countWatcher) record(key routeKey, cost int, now time.Duration) {
	d, known := c.distances[key]
	if !known {
		d = risingDistance{first: cost, highest: cost, firstAt: now}
	} else if cost > d.highest {
		d.highest, d.highestAt, d.rises = cost, now, d.rises+1
	}
	c.distances[key] = d
}

// longestCount returns the count that will go on for the longest time, or nil if no router is counting.
func (c *countWatcher) longestCount(o Observation) (longest *api.Counting) {
	rising := maps.Clone(c.distances)
	maps.DeleteFunc(rising, func(_ routeKey, d risingDistance) bool {
		// A count has ended if it has missed several of its usual steps.
		return d.rises < leastRises || o.Now-d.highestAt > 10*c.interval+3*(d.highestAt-d.firstAt)/time.Duration(d.rises)
	})
	correct := map[int][]reference.Route{}
	for _, key := range slices.SortedFunc(maps.Keys(rising), func(a, b routeKey) int {
		return cmp.Or(cmp.Compare(a.node, b.node), comparePrefixes(a.prefix, b.prefix))
	}) {
		if _, known := correct[key.node]; !known {
			correct[key.node] = o.reference.Routes(key.node)
		}
		d, limit := rising[key], c.plan.InfinityOf(key.node)
		if i := slices.IndexFunc(correct[key.node], func(r reference.Route) bool { return r.Prefix == key.prefix }); i >= 0 {
			limit = correct[key.node][i].Cost
		}
		const longestEstimate = 1000 * time.Hour // so that the result fits a Duration
		perUnit := float64(d.highestAt-d.firstAt) / float64(d.highest-d.first)
		left := time.Duration(min(perUnit*float64(limit-d.highest), float64(longestEstimate)))
		if left > 0 && (longest == nil || left > longest.Remaining) {
			longest = &api.Counting{
				Node: c.name(key.node), To: c.plan.PrefixName(key.prefix), Prefix: key.prefix,
				First: d.first, Last: d.highest, Limit: limit, Remaining: left,
			}
		}
	}
	return longest
}

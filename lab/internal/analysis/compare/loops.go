package compare

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// forwarder is the part of the simulator that says where packets would go.
type forwarder interface {
	Now() time.Duration
	Lookup(node int, to netip.Addr) []router.NextHop
	Across(hop router.NextHop, to netip.Addr) *plan.Port
}

// loopFinder follows the forwarding tables after every route change. A new loop must pass through the
// node whose route changed, so the search starts there.
type loopFinder struct {
	plan         *plan.Plan
	net          forwarder
	destinations map[netip.Prefix]*destination
	// seen[node] equals walk if the current search has visited the node.
	seen []int
	walk int
}

// destination is the forwarding graph toward one prefix.
type destination struct {
	addr netip.Addr
	// next holds each node's next nodes, or nil until its table has been read.
	next [][]int
	// onLoop holds at least one node of every current loop. since is the time from which there has always
	// been a loop, and longest is the longest such period.
	onLoop  []int
	since   time.Duration
	longest time.Duration
}

func newLoopFinder(p *plan.Plan) *loopFinder {
	return &loopFinder{plan: p, destinations: map[netip.Prefix]*destination{}, seen: make([]int, len(p.Nodes))}
}

func (f *loopFinder) rerouted(node int, prefix netip.Prefix) {
	if f.net == nil {
		return // the network is being built, and no router has heard of another
	}
	d := f.destinations[prefix]
	if d == nil {
		d = &destination{addr: prefix.Addr(), next: make([][]int, len(f.seen))}
		f.destinations[prefix] = d
	}
	d.next[node] = nil
	f.examine(d, node)
}

// aroundChange applies a fault or a repair and then looks for loops at every node. Such a change can
// create or end a loop even if no route changes.
func (f *loopFinder) aroundChange(change func() error) error {
	forget := func() {
		for _, d := range f.destinations {
			clear(d.next)
		}
	}
	forget()
	err := change()
	forget()
	for _, d := range f.destinations {
		for node := range d.next {
			f.examine(d, node)
		}
	}
	return err
}

// examine finds out whether a node is on a loop, and whether the known loops are still there.
func (f *loopFinder) examine(d *destination, node int) {
	f.updateLongest(d)
	if len(d.onLoop) == 0 {
		d.since = f.net.Now()
	}
	if !slices.Contains(d.onLoop, node) {
		d.onLoop = append(d.onLoop, node)
	}
	d.onLoop = slices.DeleteFunc(d.onLoop, func(start int) bool {
		f.walk++
		return !f.leads(d, start, start)
	})
}

func (f *loopFinder) updateLongest(d *destination) {
	if len(d.onLoop) > 0 {
		d.longest = max(d.longest, f.net.Now()-d.since)
	}
}

// leads reports whether packets that leave one node can arrive at another, by any equal-cost next hop.
func (f *loopFinder) leads(d *destination, from, to int) bool {
	f.seen[from] = f.walk
	for _, next := range f.nextNodes(d, from) {
		if next == to || f.seen[next] != f.walk && f.leads(d, next, to) {
			return true
		}
	}
	return false
}

func (f *loopFinder) nextNodes(d *destination, node int) []int {
	if d.next[node] == nil {
		d.next[node] = []int{}
		if owner, ok := f.plan.NodeOf(d.addr); ok && owner == node {
			return nil // the packet has arrived, whatever wider route the node has
		}
		for _, hop := range f.net.Lookup(node, d.addr) {
			// A hop with no gateway delivers the packet.
			if port := f.net.Across(hop, d.addr); port != nil && hop.Via.IsValid() {
				d.next[node] = append(d.next[node], port.Node)
			}
		}
	}
	return d.next[node]
}

// collect returns how many destinations have had a loop since the last call, and the longest time that
// one had a loop, with its prefix. A loop that lasted no time is not counted, because no packet could
// enter it.
func (f *loopFinder) collect() (count int, longest time.Duration, to netip.Prefix) {
	for _, prefix := range slices.SortedFunc(maps.Keys(f.destinations), netip.Prefix.Compare) {
		d := f.destinations[prefix]
		if f.updateLongest(d); d.longest > 0 {
			count++
		}
		if d.longest > longest {
			longest, to = d.longest, prefix
		}
		d.since, d.longest = f.net.Now(), 0
	}
	return count, longest, to
}

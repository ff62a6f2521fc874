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

// loopFinder walks the forwarding tables after every change of a route. A new
// loop must pass through the node that changed, so that is where it starts.
type loopFinder struct {
	plan         *plan.Plan
	net          forwarder
	destinations map[netip.Prefix]*destination
	// seen marks the nodes of the present walk with its number.
	seen []int
	walk int
}

// destination is the forwarding graph toward one prefix.
type destination struct {
	addr netip.Addr
	// next holds each node's next nodes, or nil until its table has been read.
	next [][]int
	// witnesses holds at least one node of every present loop. There has been one from since on.
	witnesses []int
	since     time.Duration
	longest   time.Duration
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

// across brackets a fault or a repair, which can make or break a loop though no route changes.
func (f *loopFinder) across(change func() error) error {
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
	f.clock(d)
	if len(d.witnesses) == 0 {
		d.since = f.net.Now()
	}
	if !slices.Contains(d.witnesses, node) {
		d.witnesses = append(d.witnesses, node)
	}
	d.witnesses = slices.DeleteFunc(d.witnesses, func(witness int) bool {
		f.walk++
		return !f.leads(d, witness, witness)
	})
}

func (f *loopFinder) clock(d *destination) {
	if len(d.witnesses) > 0 {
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

// collect returns how many destinations have had a loop since the last call, and
// the longest spell with its destination. A loop that came and went in one
// instant caught no packet.
func (f *loopFinder) collect() (count int, longest time.Duration, to netip.Prefix) {
	for _, prefix := range slices.SortedFunc(maps.Keys(f.destinations), netip.Prefix.Compare) {
		d := f.destinations[prefix]
		if f.clock(d); d.longest > 0 {
			count++
		}
		if d.longest > longest {
			longest, to = d.longest, prefix
		}
		d.since, d.longest = f.net.Now(), 0
	}
	return count, longest, to
}

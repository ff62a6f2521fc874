package compare

import (
	"cmp"
	"context"
	"net/netip"
	"time"

	"routelab/lab/internal/backend/sim"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/reference"
	"routelab/router"
)

const ipHeader, ip6Header, udpHeader = 20, 40, 8

const ethernetHeader = 14

// rest passes before each change, so that it is not charged with the delayed
// acknowledgements of the event before.
const rest = 1500 * time.Millisecond

// meter is a simulated network that keeps account of what its routers do.
type meter struct {
	*sim.Network
	lab     *engine.Controller
	options Options
	// unlimited is plan under a protocol that has no infinity.
	plan, unlimited *plan.Plan
	conditions      plan.Conditions

	loops *loopFinder
	// sent is kept by instant, because the moment of convergence is known only afterwards.
	sent []burst
}

// burst is all that was sent at one instant.
type burst struct {
	at              time.Duration
	messages, bytes int
}

func newMeter(p, unlimited *plan.Plan, options Options) *meter {
	m := &meter{plan: p, unlimited: unlimited, options: options, conditions: p.Initial(), loops: newLoopFinder(p)}
	m.Network = sim.New(p, sim.Options{Seed: options.Seed, Rounds: options.Rounds, Sent: m.count, Rerouted: m.loops.rerouted})
	m.loops.net = m.Network
	m.lab = engine.New(p, m)
	return m
}

func (m *meter) count(_ *plan.Port, packet router.Packet) {
	var now time.Duration
	if m.Network != nil { // routers may speak as the network is built
		now = m.Now()
	}
	if len(m.sent) == 0 || m.sent[len(m.sent)-1].at != now {
		m.sent = append(m.sent, burst{at: now})
	}
	last := &m.sent[len(m.sent)-1]
	before := last.bytes
	last.messages++
	last.bytes += ipHeader + len(packet.Data)
	if packet.Dst.Is6() {
		last.bytes += ip6Header - ipHeader
	}
	if packet.Wire == router.WireLLDP {
		last.bytes = before + len(packet.Data) - ethernetHeader
	}
	if packet.Wire == router.WireRIP || packet.Wire == router.WireRIP6 {
		last.bytes += udpHeader
	}
}

// Apply implements network.Network.
func (m *meter) Apply(next plan.Conditions) error {
	m.conditions = next
	return m.loops.across(func() error { return m.Network.Apply(next) })
}

// measure makes an event's changes and waits for the network to settle.
func (m *meter) measure(ctx context.Context, event *Event) (Result, error) {
	if len(event.changes) > 0 {
		if err := m.Advance(ctx, rest); err != nil {
			return Result{}, err
		}
		m.sent = m.sent[:0]
		m.loops.collect()
	}
	start, disturbed := m.Now(), len(event.changes) == 0
	for _, change := range event.changes {
		if change.Action.Central() && !m.plan.Topology.HasController() {
			continue
		}
		changed, err := m.lab.Change(ctx, change)
		if err != nil {
			return Result{}, err
		}
		disturbed = disturbed || !changed.Already
	}
	settling, err := m.lab.Wait(ctx, engine.Wait{Timeout: cmp.Or(event.timeout, m.options.Timeout)})
	if err != nil {
		return Result{}, err
	}
	result := Result{Routing: m.plan.Topology.Routing, Converged: settling.Settled(), Changing: settling.Changing, Missing: m.missing()}
	if disturbed { // or else the settling is that of an earlier event
		result.Took, result.Updated = settling.Took, settling.Updated
	}
	if !settling.Settled() {
		result.Took = settling.Timeout
	}
	for _, b := range m.sent {
		if b.at <= start+result.Took {
			result.Messages += b.messages
			result.Bytes += b.bytes
		}
	}
	var to netip.Prefix
	if result.Loops, result.LongestLoop, to = m.loops.collect(); result.Loops > 0 {
		result.LongestLoopTo = m.plan.PrefixName(to)
	}
	return result, nil
}

// missing counts the routes that running routers lack although a path exists. A discard route is no path.
func (m *meter) missing() (count int) {
	possible := reference.New(m.unlimited, m.conditions)
	for i, node := range m.plan.Nodes {
		if node.Host || m.conditions.Nodes[i].Run != plan.Running {
			continue
		}
		for _, route := range possible.Routes(i) {
			if len(route.NextHops) > 0 && len(m.Lookup(i, route.Prefix.Addr())) == 0 {
				count++
			}
		}
	}
	return count
}

// Package sim runs a plan on a virtual clock. The routers are the ones that run
// on the kernel, and exchange the same bytes; only their driver differs. Nothing
// here reads the real clock or depends on the order of a map, so one seed always
// gives one history.
//
// events.go is the clock, node.go drives one router, and wire.go carries its
// packets across a link. forward.go stands in for the kernel's tables, and
// travel.go and tunnel.go take a packet through them: a probe (probe.go), a load
// (traffic.go), or a segment of TCP (streams.go, segments.go). central.go runs
// the controller of routing sdn.
package sim

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/router"
)

// Round is how long one round takes in lock step.
const Round = time.Millisecond

// Options set up a simulation. The zero value is an asynchronous network whose
// links do only what the topology says.
type Options struct {
	Seed uint64
	// Rounds runs in lock step, as the textbook does: all that is sent in one
	// round arrives in the next, and all routers compute at the same instant.
	Rounds bool
	// Mischief is what every link does to packets besides what the topology says.
	Mischief Mischief

	// Sent, if set, sees each routing packet as it leaves its first port.
	Sent func(from *plan.Port, packet router.Packet)
	// Rerouted, if set, is called after a node's route to a prefix has changed.
	Rerouted func(node int, prefix netip.Prefix)
	// Solved, if set, sees the working behind each change of a distance vector.
	Solved func(node int, equation router.Equation)
}

// Mischief gives the chance of each misfortune for each routing packet.
type Mischief struct{ Loss, Duplication, Reordering float64 }

// Network is a simulated network. It implements network.Network, but only Table
// may be called from several goroutines.
type Network struct {
	plan       *plan.Plan
	options    Options
	conditions plan.Conditions
	random     *rand.Rand
	pool       *router.Pool
	// central is nil unless the routing is sdn.
	central *central
	nodes   []*node

	now     time.Duration
	events  queue
	traffic traffic
	log     *backend.Journal
}

var _ backend.Network = (*Network)(nil)

// New builds the network and starts its routers. No time passes until Advance.
func New(p *plan.Plan, options Options) *Network {
	s := &Network{plan: p, options: options, conditions: p.Initial(), random: rand.New(rand.NewPCG(options.Seed, 0)), pool: router.NewPool()}
	s.traffic.sent = map[int]float64{}
	s.log = backend.NewJournal(len(p.Nodes))
	for i := range p.Nodes {
		s.nodes = append(s.nodes, newNode(s, i))
	}
	s.central = newCentral(s)
	for _, n := range s.nodes {
		if !n.Host {
			n.start()
		}
	}
	return s
}

// SetMischief changes what links do to the packets sent from now on.
func (s *Network) SetMischief(m Mischief) { s.options.Mischief = m }

// Now implements network.Network.
func (s *Network) Now() time.Duration { return s.now }

// Advance implements network.Network: it lets exactly limit pass.
func (s *Network) Advance(ctx context.Context, limit time.Duration) error {
	end := s.now + limit
	for count := 0; s.events.due(end); count++ {
		if count%1024 == 0 && ctx.Err() != nil {
			break
		}
		e := s.events.pop()
		s.now = e.at
		if e.do != nil {
			e.do()
		} else {
			e.node.handle(e)
		}
	}
	if ctx.Err() == nil {
		s.now = end
	}
	return ctx.Err()
}

// Apply implements network.Network.
func (s *Network) Apply(next plan.Conditions) error {
	s.account()
	old := s.conditions
	s.conditions = next.Clone()
	s.central.follow()
	for _, n := range s.nodes {
		n.follow(old)
	}
	return nil
}

// Activity implements network.Network.
func (s *Network) Activity() ([]backend.Activity, error) {
	all := make([]backend.Activity, len(s.nodes))
	for i, n := range s.nodes {
		all[i] = backend.Activity{
			Run: s.conditions.Nodes[i].Run, Busy: n.newsInFlight > 0 || n.router != nil && n.router.Busy(),
			Revision: n.revision, Changed: n.changed,
		}
	}
	return all, nil
}

// Inspect implements network.Network.
func (s *Network) Inspect(node int) (router.State, error) {
	n := s.nodes[node]
	if n.router == nil {
		return router.State{}, exit.Errorf(exit.Failed, "no router is running on %s", n.Name)
	}
	return n.router.State(s.now), nil
}

// Log implements network.Network.
func (s *Network) Log(node int) ([]backend.LogLine, error) {
	if s.central != nil && node == -1 {
		return backend.WithController(s.log.Read(node), s.central.log), nil
	}
	return s.log.Read(node), nil
}

// Conditions returns the present state of the links and routers, which must not be changed.
func (s *Network) Conditions() plan.Conditions { return s.conditions }

package sim

import (
	"slices"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
)

// traffic is the load on the network. It is a fluid, not packets: between two
// changes of a table each flow adds its bytes to every port on its path.
type traffic struct {
	flows []flow
	// sent is the bytes that each port had sent at the time upTo.
	sent map[int]float64
	upTo time.Duration
}

type flow struct {
	backend.Flow
	until time.Duration
}

// Traffic implements backend.Network.
func (s *Network) Traffic(f backend.Flow) error {
	s.account()
	t := &s.traffic
	t.flows = slices.DeleteFunc(t.flows, func(old flow) bool { return old.From == f.From && old.To == f.To })
	t.flows = append(t.flows, flow{f, s.now + f.For})
	return nil
}

// account brings the counters up to now. It must come before any change of a path.
func (s *Network) account() {
	t := &s.traffic
	if t.upTo == s.now {
		return
	}
	t.flows = slices.DeleteFunc(t.flows, func(f flow) bool {
		seconds := (min(f.until, s.now) - t.upTo).Seconds()
		bytes := float64(f.Rate) / 8 * seconds
		// A loop counts once: most are over before a packet could go round twice.
		crossed := map[int]bool{}
		s.travel(datagram{from: f.From, to: s.plan.Target(f.From, f.To, false), ttl: fullTTL}, func(from *plan.Port, _ int) (time.Duration, bool) {
			if crossed[from.Index] {
				return 0, false
			}
			crossed[from.Index] = true
			params := s.parameters(from.Link)
			if bytes *= 1 - params.Loss; params.Rate > 0 {
				bytes = min(bytes, float64(params.Rate)/8*seconds)
			}
			t.sent[from.Index] += bytes
			return 0, true
		})
		return f.until <= s.now
	})
	t.upTo = s.now
}

// Transmitted implements router.Driver.
func (n *node) Transmitted(link int) uint64 {
	n.sim.account()
	return uint64(n.sim.traffic.sent[link])
}

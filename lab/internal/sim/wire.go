package sim

import (
	"bytes"
	"cmp"
	"time"

	"routelab/lab/internal/plan"
	"routelab/router"
)

const (
	// defaultDelay is that of a link whose file gives none.
	defaultDelay = time.Millisecond
	// mostDisorder is how far a reordered or duplicated packet can fall behind.
	mostDisorder = 20 * time.Millisecond
)

// Send implements router.Driver.
func (n *node) Send(packet router.Packet) {
	s, from := n.sim, n.sim.plan.PortAt(packet.Link)
	if s.conditions.Of(from).Carrier != plan.Up {
		return
	}
	if s.options.Sent != nil {
		s.options.Sent(from, packet)
	}
	packet.Data = bytes.Clone(packet.Data)
	for _, to := range s.plan.Links[from.Link].Ports {
		if to != from && !s.nodes[to.Node].Host && (packet.Dst.IsMulticast() || packet.Dst == to.Addr.Addr()) {
			packet.Link = to.Index
			s.carry(to, packet, n.working)
		}
	}
}

// carry delivers a packet to a port once, as a rule.
func (s *Network) carry(to *plan.Port, packet router.Packet, news bool) {
	mischief := s.options.Mischief
	if s.loses(to.Link) || s.chance(mischief.Loss) {
		return
	}
	deliver := func(late bool) {
		at := s.now + s.delay(to.Link)
		if late {
			at += time.Duration(s.random.Int64N(int64(mostDisorder)))
		}
		if news {
			s.nodes[to.Node].newsInFlight++
		}
		s.events.push(&event{at: s.align(at), action: arrive, node: s.nodes[to.Node], packet: packet, news: news})
	}
	deliver(s.chance(mischief.Reordering))
	if s.chance(mischief.Duplication) {
		deliver(true)
	}
}

func (s *Network) delay(link int) time.Duration {
	if s.options.Rounds {
		return Round
	}
	return cmp.Or(s.plan.Topology.Links[link].Delay, defaultDelay)
}

func (s *Network) loses(link int) bool { return s.chance(s.plan.Topology.Links[link].Loss) }

func (s *Network) chance(p float64) bool { return p > 0 && s.random.Float64() < p }

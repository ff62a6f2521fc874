package sim

import (
	"bytes"
	"cmp"
	"time"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
	"routelab/router"
)

const (
	// defaultDelay is that of a link whose file gives none.
	defaultDelay = time.Millisecond
	// maxReorderDelay is how far a reordered or duplicated packet can fall behind.
	maxReorderDelay = 20 * time.Millisecond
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
	arrival, ok := n.launch(from, len(packet.Data))
	if !ok {
		return
	}
	packet.Data = bytes.Clone(packet.Data)

	for _, to := range s.plan.Links[from.Link].Ports {
		if to != from && !s.nodes[to.Node].Host && to.IP.Has(packet.Wire.Family()) && (packet.Dst.IsMulticast() || packet.Wire == router.WireLLDP || to.Has(packet.Dst)) {
			packet.Link = to.Index
			s.carry(to, packet, arrival, n.working)
		}
	}
}

// carry delivers a packet to a port, unless fault injection loses or duplicates it.
func (s *Network) carry(to *plan.Port, packet router.Packet, arrival time.Duration, update bool) {
	faults := s.options.Faults
	if s.chance(faults.Loss) {
		return
	}
	deliver := func(late bool) {
		at := arrival
		if late {
			at += time.Duration(s.random.Int64N(int64(maxReorderDelay)))
		}
		if update {
			s.nodes[to.Node].updatesInFlight++
		}
		s.events.push(&event{at: s.align(at), action: arrive, node: s.nodes[to.Node], packet: packet, update: update})
	}
	deliver(s.chance(faults.Reordering))
	if s.chance(faults.Duplication) {
		deliver(true)
	}
}

// backlog says until when a port is busy sending, and when its latest packet arrives.
type backlog struct{ sent, arrived time.Duration }

// schedule returns when a routing packet that is sent now will arrive. It
// waits for the packets ahead of it to leave, and never overtakes them.
func (n *node) schedule(from *plan.Port, size int) time.Duration {
	const ipHeader = 20
	s, params := n.sim, n.sim.parameters(from.Link)
	if s.options.Rounds {
		return s.now + Round
	}
	if params.Rate == 0 && params.Delay == 0 {
		return s.now + defaultDelay
	}
	if n.backlogs == nil {
		n.backlogs = map[int]backlog{}
	}
	b := n.backlogs[from.Index]
	b.sent = max(b.sent, s.now) + params.TransmissionDelay(ipHeader+size)
	b.arrived = max(b.arrived, b.sent+s.delay(params))
	n.backlogs[from.Index] = b
	return b.arrived
}

// delay draws the time that one packet takes to cross a link.
func (s *Network) delay(params topology.LinkParameters) time.Duration {
	if params.Jitter == 0 {
		return cmp.Or(params.Delay, defaultDelay)
	}
	return params.Delay - params.Jitter + time.Duration(s.random.Int64N(int64(2*params.Jitter)+1))
}

func (s *Network) parameters(link int) topology.LinkParameters {
	return s.conditions.ParametersOf(link)
}

func (s *Network) chance(p float64) bool { return p > 0 && s.random.Float64() < p }

// outerHeader is the IPv4 header that a tunnel puts before each packet.
const outerHeader = 20

// throughTunnel carries a packet to a tunnel's far end inside an IPv4 packet, by the
// tables as they are now. That packet may be split, and always takes the same path.
func (s *Network) throughTunnel(from *plan.Port, size int, cross crossing) (time.Duration, bool) {
	j := s.travel(datagram{from: from.Node, to: s.nodes[s.plan.Far(from).Node].Addr, ttl: fullTTL, size: outerHeader + size}, cross)
	return j.took, !j.lost && j.icmpError == ""
}

// launch returns when a routing packet that is sent now will arrive, unless it is lost.
func (n *node) launch(from *plan.Port, size int) (arrival time.Duration, ok bool) {
	const innerHeader = 40
	s := n.sim
	if s.plan.Tunnel(from) {
		took, ok := s.throughTunnel(from, innerHeader+size, s.cross)
		return s.now + took, ok
	}
	if s.chance(s.parameters(from.Link).Loss) {
		return 0, false
	}
	return n.schedule(from, size), true
}

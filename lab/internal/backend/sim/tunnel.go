package sim

import (
	"time"

	"routelab/lab/internal/plan"
)

// outerHeader is the IPv4 header that a tunnel puts before each packet.
const outerHeader = 20

// throughTunnel carries a packet to a tunnel's far end inside an IPv4 packet, by the
// tables as they are now. That packet may be split, and always takes the same path.
func (s *Network) throughTunnel(from *plan.Port, size int, cross crossing) (time.Duration, bool) {
	j := s.travel(parcel{from: from.Node, to: s.nodes[s.plan.Far(from).Node].Addr, ttl: fullTTL, size: outerHeader + size}, cross)
	return j.took, !j.lost && j.refusal == ""
}

// launch returns when a routing packet that is sent now will arrive, unless it is lost.
func (n *node) launch(from *plan.Port, size int) (arrival time.Duration, ok bool) {
	const innerHeader = 40
	s := n.sim
	if s.plan.Tunnel(from) {
		took, ok := s.throughTunnel(from, innerHeader+size, s.cross)
		return s.now + took, ok
	}
	if s.chance(s.shape(from.Link).Loss) {
		return 0, false
	}
	return n.schedule(from, size), true
}

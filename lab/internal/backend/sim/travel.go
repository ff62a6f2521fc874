package sim

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/packet/icmp"
	"routelab/lab/internal/plan"
	"routelab/router"
)

// fullTTL is the TTL that a lab's nodes send with.
const fullTTL = 255

// parcel is a packet that is forwarded, as opposed to a routing packet, which crosses one link.
type parcel struct {
	from            int
	to              netip.Addr
	ttl, flow, size int
	// whole forbids fragments.
	whole bool
}

// journey says where a packet ended, by which port it came there, and when.
type journey struct {
	node    int
	entered *plan.Port
	took    time.Duration
	// lost means dropped in silence. Otherwise refusal is the node's reason for
	// not sending the packet on, or "" if it was delivered.
	lost    bool
	refusal icmp.Kind
	mtu     int
}

// crossing is told of each port that a packet leaves by. It says how long the link takes, or loses the packet.
type crossing func(from *plan.Port, size int) (took time.Duration, ok bool)

// travel forwards a packet hop by hop. Among equal next hops a flow always takes the same.
func (s *Network) travel(p parcel, cross crossing) journey {
	j := journey{node: p.from}
	target, known := s.plan.NodeOf(p.to)
	for ; (!known || j.node != target) && !j.lost && j.refusal == ""; p.ttl-- {
		switch hops := s.Lookup(j.node, p.to); {
		case j.entered != nil && s.nodes[j.node].Host:
			j.lost = true
		case len(hops) == 0:
			j.refusal = icmp.NetUnreachable
		case p.ttl == 0:
			j.refusal = icmp.TimeExceeded
		default:
			pick := rand.NewPCG(uint64(p.flow)<<32|uint64(target), uint64(p.from)<<32|uint64(j.node)).Uint64()
			s.forward(&j, &p, hops[pick%uint64(len(hops))], cross)
		}
	}
	return j
}

// forward sends a packet to its next hop, if it fits the link and somebody there has the address.
func (s *Network) forward(j *journey, p *parcel, hop router.NextHop, cross crossing) {
	out := s.plan.PortAt(hop.Link)
	if mtu := s.shape(out.Link).Largest(); p.size > mtu && (p.whole || p.to.Is6() && j.entered != nil) {
		j.refusal, j.mtu = icmp.TooBig, mtu
		return
	}
	if _, known := s.plan.NodeOf(p.to); !known && !hop.Via.IsValid() {
		j.refusal, j.took = icmp.HostUnreachable, j.took+backend.AddressTimeout
		return
	}
	port := s.Across(hop, p.to)
	if under := cross; s.plan.Tunnel(out) {
		cross = func(from *plan.Port, size int) (time.Duration, bool) { return s.throughTunnel(from, size, under) }
	}
	if took, ok := cross(out, p.size); ok && port != nil {
		j.node, j.entered, j.took = port.Node, port, j.took+took
	} else {
		j.lost = true
	}
}

// cross is the crossing of a probe, which is lost with any of its fragments.
func (s *Network) cross(from *plan.Port, size int) (time.Duration, bool) {
	shape := s.shape(from.Link)
	for left := size; left > 0; left -= shape.Largest() {
		if s.chance(shape.Loss) {
			return 0, false
		}
	}
	if s.options.Rounds {
		return Round, true
	}
	return shape.Sending(size) + s.delay(shape), true
}

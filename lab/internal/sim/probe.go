package sim

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket/layers"

	"routelab/lab/internal/network"
	"routelab/lab/internal/plan"
)

// fullTTL is the TTL that a lab's nodes send with.
const fullTTL = 255

// Probe implements network.Network. Each probe crosses the tables as they are
// at this instant; then the time passes that the slowest answer took.
func (s *Network) Probe(ctx context.Context, probes []network.Probe, timeout time.Duration) ([]network.Answer, error) {
	answers := make([]network.Answer, len(probes))
	var slowest time.Duration
	for i, probe := range probes {
		if answer, ok := s.probe(probe); ok && answer.RTT <= timeout {
			answers[i], slowest = answer, max(slowest, answer.RTT)
		} else {
			slowest = timeout
		}
	}
	return answers, s.Advance(ctx, slowest)
}

func (s *Network) probe(probe network.Probe) (answer network.Answer, answered bool) {
	source, ttl := s.nodes[probe.From].Addr, probe.TTL
	if ttl == 0 {
		ttl = fullTTL
	}
	out := s.travel(probe.From, probe.To, ttl, probe.Flow, s.survives)
	answer = network.Answer{From: source, Type: layers.ICMPv4TypeDestinationUnreachable}
	if out.entered != nil {
		answer.From = out.entered.Addr.Addr()
	}
	switch out.fate {
	case lost:
		return answer, false
	case expired:
		answer.Type = layers.ICMPv4TypeTimeExceeded
	case noRoute:
		answer.Code = layers.ICMPv4CodeNet
	case delivered:
		if probe.TTL > 0 {
			answer.Code = layers.ICMPv4CodePort
		} else {
			answer.Type = layers.ICMPv4TypeEchoReply
		}
		answer.From = probe.To
	}
	back := s.travel(out.node, source, fullTTL, probe.Flow, s.survives)
	answer.RTT = out.took + back.took
	return answer, back.fate == delivered
}

func (s *Network) survives(from *plan.Port) bool { return !s.loses(from.Link) }

// fate is how a packet's journey ends.
type fate int

const (
	delivered fate = iota
	expired
	noRoute
	lost
)

// journey says where a packet ended, by which port it came there, and when.
type journey struct {
	fate    fate
	node    int
	entered *plan.Port
	took    time.Duration
}

// travel forwards a packet hop by hop. Among equal next hops a flow always takes
// the same. crosses is told of each port that the packet leaves by, and may lose it.
func (s *Network) travel(from int, to netip.Addr, ttl, flow int, crosses func(from *plan.Port) bool) journey {
	j := journey{node: from}
	target, known := s.plan.NodeOf(to)
	for ; !known || j.node != target; ttl-- {
		hops := s.Lookup(j.node, to)
		switch {
		case j.entered != nil && s.nodes[j.node].Host:
			j.fate = lost
		case len(hops) == 0:
			j.fate = noRoute
		case ttl == 0:
			j.fate = expired
		default:
			pick := rand.NewPCG(uint64(flow)<<32|uint64(target), uint64(from)<<32|uint64(j.node)).Uint64()
			hop := hops[pick%uint64(len(hops))]
			if port := s.Across(hop, to); crosses(s.plan.PortAt(hop.Link)) && port != nil {
				j.node, j.entered, j.took = port.Node, port, j.took+s.delay(port.Link)
				continue
			}
			j.fate = lost
		}
		break
	}
	return j
}

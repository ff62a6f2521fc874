package sim

import (
	"cmp"
	"context"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/packet/icmp"
	"routelab/lab/internal/plan"
)

// Probe implements network.Network. Each probe crosses the tables as they are
// at this instant; then the time passes that the slowest answer took.
func (s *Network) Probe(ctx context.Context, probes []backend.Probe, timeout time.Duration) ([]backend.Answer, error) {
	answers := make([]backend.Answer, len(probes))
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

func (s *Network) probe(probe backend.Probe) (answer backend.Answer, answered bool) {
	family := plan.FamilyOf(probe.To)
	source := s.nodes[probe.From].AddrIn(family)
	if !source.IsValid() {
		return answer, false
	}
	out := s.travel(parcel{
		from: probe.From, to: probe.To, ttl: cmp.Or(probe.TTL, fullTTL), flow: probe.Flow, size: probe.Length(), whole: probe.DontFragment,
	}, s.cross)
	if out.lost {
		return answer, false
	}
	kind, from, size := out.refusal, source, errorSize(probe)
	switch {
	case kind == "" && probe.UDP:
		kind, from = icmp.PortUnreachable, probe.To
	case kind == "":
		kind, from, size = icmp.EchoReply, probe.To, probe.Length()
	case out.entered != nil:
		from = out.entered.AddrIn(family).Addr()
	}
	back := s.travel(parcel{from: out.node, to: source, ttl: fullTTL, flow: probe.Flow, size: size}, s.cross)
	answer = backend.AnswerOf(kind, from)
	answer.MTU, answer.RTT = out.mtu, out.took+back.took
	return answer, !back.lost && back.refusal == ""
}

// errorSize is that of an ICMP error, which quotes as much of the probe as any link can carry.
func errorSize(probe backend.Probe) int {
	if probe.To.Is6() {
		return min(48+probe.Length(), 1280)
	}
	return min(28+probe.Length(), 576)
}

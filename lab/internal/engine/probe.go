package engine

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/packet/icmp"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// Outcome is what became of a probe, or of a trace.
type Outcome string

// The outcomes.
const (
	Reached     Outcome = "reached"
	Unreachable Outcome = "unreachable"
	Expired     Outcome = "expired" // its TTL ran out
	Lost        Outcome = "lost"    // nothing came back
	Looped      Outcome = "loop"    // a trace met the same router twice
)

// Reply is the answer to one probe.
type Reply struct {
	Outcome Outcome `json:"outcome"`
	// Node and Address say who answered.
	Node    string       `json:"node,omitempty"`
	Address netip.Addr   `json:"address,omitzero"`
	AS      topology.ASN `json:"as,omitempty"`
	// ICMP is the message in words, with its type and code, and Kind is the same in both families.
	ICMP string    `json:"icmp,omitempty"`
	Kind icmp.Kind `json:"kind,omitempty"`
	Type *uint8    `json:"type,omitempty"`
	Code *uint8    `json:"code,omitempty"`
	// MTU is what a too-big answer reports.
	MTU int           `json:"mtu,omitempty"`
	RTT time.Duration `json:"rtt_ns"`
	// Repeats is the earlier TTL at which a trace met the same router, in a loop.
	Repeats int `json:"repeats_ttl,omitempty"`
}

func (c *Controller) reply(probe backend.Probe, answer backend.Answer) Reply {
	if !answer.From.IsValid() {
		return Reply{Outcome: Lost}
	}
	reply := Reply{
		Outcome: outcome(probe, answer), Node: c.plan.AddrName(answer.From), Address: answer.From, AS: c.systemAt(answer.From), RTT: answer.RTT,
		ICMP: answer.Message().String(), Kind: answer.Message().Kind(), Type: &answer.Type, Code: &answer.Code, MTU: answer.MTU,
	}
	if reply.MTU > 0 {
		reply.ICMP += fmt.Sprint(", MTU ", reply.MTU)
	}
	return reply
}

func outcome(probe backend.Probe, answer backend.Answer) Outcome {
	switch kind := answer.Message().Kind(); {
	case !answer.From.IsValid():
		return Lost
	case kind == icmp.EchoReply, kind == icmp.PortUnreachable && probe.UDP:
		return Reached
	case kind == icmp.TimeExceeded:
		return Expired
	}
	return Unreachable
}

// send sends each probe once.
func (c *Controller) send(ctx context.Context, probes ...backend.Probe) ([]backend.Answer, error) {
	return c.net.Probe(ctx, probes, c.probeTimeout(probes))
}

// insist is send, but where links lose packets silence proves little, so it
// sends a probe that drew nothing again, many times over.
func (c *Controller) insist(ctx context.Context, probes ...backend.Probe) ([]backend.Answer, error) {
	const rounds, copies = 4, 24
	answers, err := c.send(ctx, probes...)
	for round := 0; round < rounds && err == nil && c.lossy(); round++ {
		var silent []int
		var again []backend.Probe
		for i, answer := range answers {
			if !answer.From.IsValid() {
				silent, again = append(silent, i), append(again, probes[i])
			}
		}
		if silent == nil {
			break
		}
		var more []backend.Answer
		more, err = c.send(ctx, slices.Repeat(again, copies)...)
		for i, answer := range more {
			if first := &answers[silent[i%len(silent)]]; !first.From.IsValid() {
				*first = answer
			}
		}
	}
	return answers, err
}

func (c *Controller) lossy() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.ContainsFunc(c.conditions.Ends, func(ends []plan.EndCondition) bool { return ends[0].Shape.Lossy() })
}

// probeTimeout is a second, and the time to cross the slowest links there and
// back, behind all the other probes.
func (c *Controller) probeTimeout(probes []backend.Probe) time.Duration {
	const longestPath = 32
	timeout, size := time.Second, 0
	for _, probe := range probes {
		size = max(size, probe.Length())
		if _, known := c.plan.NodeOf(probe.To); !known {
			timeout = time.Second + backend.AddressTimeout
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	var crossings []time.Duration
	for _, ends := range c.conditions.Ends {
		if shape := ends[0].Shape; shape.Slowest() > 0 {
			crossings = append(crossings, shape.Delay+shape.Jitter+min(shape.Sending(2*size), time.Hour)*time.Duration(len(probes)))
		}
	}
	slices.Sort(crossings)
	for _, crossing := range crossings[max(0, len(crossings)-longestPath):] {
		timeout += 2 * min(crossing, time.Hour)
	}
	return timeout
}

package engine

import (
	"context"
	"fmt"
	"slices"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/packet/icmp"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

// ExpectedAnswer is the ICMP message that a packet should draw.
type ExpectedAnswer struct {
	Packet
	Kind icmp.Kind `json:"kind"`
	// From is the node that should answer, and MTU what it should report. Either may be left out.
	From string `json:"from,omitempty"`
	MTU  int    `json:"mtu,omitempty"`
}

func (e Expectation) ping() Ping {
	return Ping{From: e.Nodes[0], To: e.Nodes[1], Count: 1, Packet: e.Answer.Packet}
}

func (e Expectation) validateAnswer(t *topology.Topology) error {
	want := e.Answer
	switch {
	case len(e.Nodes) != 2:
		return exit.Errorf(exit.BadInput, "expect %s needs a source and a destination", e.Claim)
	case !slices.Contains(icmp.Answers, want.Kind):
		var known []string
		for _, kind := range icmp.Answers {
			known = append(known, string(kind))
		}
		return exit.Errorf(exit.BadInput, "unknown answer %q; %s", want.Kind, text.Hint(string(want.Kind), known))
	case want.MTU != 0 && want.Kind != icmp.TooBig:
		return exit.Errorf(exit.BadInput, "only the answer %s reports an MTU; leave out --mtu", icmp.TooBig)
	case want.From != "":
		if _, err := Lookup(t, want.From); err != nil {
			return err
		}
	}
	return e.ping().Validate(t)
}

func (c *Controller) expectAnswer(ctx context.Context, e Expectation) (holds bool, summary string, err error) {
	probe := c.probeOf(e.ping())
	reply, err := c.ask(ctx, probe)
	want, wanted := e.Answer, icmp.Of(e.Answer.Kind, probe.To).Meaning()
	holds = reply.Kind == want.Kind
	if node, ok := c.plan.Topology.Find(want.From); ok {
		holds, wanted = holds && reply.Node == c.name(node), wanted+" from "+c.name(node)
	}
	if want.MTU != 0 {
		holds, wanted = holds && reply.MTU == want.MTU, fmt.Sprintf("%s with MTU %d", wanted, want.MTU)
	}
	if holds {
		return true, fmt.Sprintf("%s answered %s: %s", reply.Node, c.name(probe.From), reply.ICMP), err
	}
	return false, fmt.Sprintf("Expected %s, but %s", wanted, reply.inWords()), err
}

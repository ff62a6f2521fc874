package control

import (
	"context"
	"net/netip"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/network"
	"routelab/lab/internal/topology"
)

const (
	maxTTL = 255
	// maxSilence is how many hops in a row may keep silent before a trace gives up.
	maxSilence = 3
	// MaxFlow is the highest flow number of a trace.
	MaxFlow = 999
)

// Trace asks for the path from a node to a node or an address.
type Trace struct {
	From string `json:"from"`
	To   string `json:"to"`
	// Flow varies the UDP ports, and with them the choice among equal-cost paths.
	Flow int `json:"flow,omitempty"`
}

// Traced is the path that probes took.
type Traced struct {
	From    string     `json:"from"`
	To      string     `json:"to"`
	Address netip.Addr `json:"address"`
	// Hops holds the answer for each TTL, from 1.
	Hops []Reply `json:"hops"`
	// Path is the sender and the nodes that packets reached, with "*" for a silent one.
	Path []string `json:"path"`
	// Outcome is Reached, Unreachable, Looped or Lost.
	Outcome Outcome `json:"outcome"`
}

// Validate reports why the trace cannot be made in a topology, if it cannot.
func (t Trace) Validate(topo *topology.Topology) error {
	if t.Flow < 0 || t.Flow > MaxFlow {
		return exit.Errorf(exit.BadInput, "--flow %d is out of range: use 0 to %d", t.Flow, MaxFlow)
	}
	return validateEnds(topo, t.From, t.To)
}

// Trace implements Lab.
func (c *Controller) Trace(ctx context.Context, trace Trace) (Traced, error) {
	if err := trace.Validate(c.plan.Topology); err != nil {
		return Traced{}, err
	}
	from, addr := c.ends(trace.From, trace.To)
	result := Traced{From: c.name(from), To: c.plan.AddrName(addr), Address: addr, Outcome: Lost}
	result.Path = []string{result.From}
	seen := map[string]bool{}
	for ttl, silent := 1, 0; ttl <= maxTTL && silent < maxSilence; ttl++ {
		probe := network.Probe{From: from, To: addr, TTL: ttl, Flow: trace.Flow}
		answers, err := c.net.Probe(ctx, []network.Probe{probe}, probeTimeout)
		if err != nil {
			return Traced{}, err
		}
		hop := c.reply(probe, answers[0])
		result.Hops = append(result.Hops, hop)
		if hop.Outcome == Lost {
			silent++
			continue
		}
		for ; silent > 0; silent-- {
			result.Path = append(result.Path, "*")
		}
		if hop.Node != result.Path[len(result.Path)-1] {
			result.Path = append(result.Path, hop.Node)
		}
		if hop.Outcome != Expired {
			result.Outcome = hop.Outcome
			break
		}
		if seen[hop.Node] {
			result.Outcome = Looped
			break
		}
		seen[hop.Node] = true
	}
	return result, nil
}

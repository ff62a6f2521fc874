package engine

import (
	"context"
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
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
	// AllPaths tries many flows, to find every such path.
	AllPaths bool `json:"all_paths,omitempty"`
	// IPv6 asks for that, where the nodes have IPv4 too.
	IPv6 bool `json:"ipv6,omitempty"`
}

// Traced is the path that probes took.
type Traced struct {
	From    string     `json:"from"`
	To      string     `json:"to"`
	Address netip.Addr `json:"address"`
	// Way is that of the one flow. With AllPaths it is the first of Paths that fails, or else the first.
	Way
	Paths []TracedPath `json:"paths,omitempty"`
}

// Way is where the probes of one flow went.
type Way struct {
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
	if t.AllPaths && t.Flow != 0 {
		return exit.Errorf(exit.BadInput, "--all-paths tries many flows; leave out --flow")
	}
	_, err := familyOfEnds(topo, t.From, t.To, t.IPv6)
	return err
}

// Trace implements Lab.
func (c *Controller) Trace(ctx context.Context, trace Trace) (Traced, error) {
	if err := trace.Validate(c.plan.Topology); err != nil {
		return Traced{}, err
	}
	from, addr := c.ends(trace.From, trace.To, trace.IPv6)
	result := Traced{From: c.name(from), To: c.plan.AddrName(addr), Address: addr}
	probe := backend.Probe{From: from, To: addr, UDP: true, Flow: trace.Flow}
	if !trace.AllPaths {
		ways, err := c.follow(ctx, probe, 1)
		if err == nil {
			result.Way = ways[0]
		}
		return result, err
	}
	paths, err := c.traceAll(ctx, probe)
	if err == nil {
		failed := slices.IndexFunc(paths, func(p TracedPath) bool { return p.Outcome != Reached })
		result.Way, result.Paths = paths[max(failed, 0)].Way, paths
	}
	return result, err
}

// follow traces some flows side by side, beginning with that of the first probe.
func (c *Controller) follow(ctx context.Context, first backend.Probe, flows int) ([]Way, error) {
	ways := make([]Way, flows)
	var going []backend.Probe
	for i := range ways {
		ways[i] = Way{Path: []string{c.name(first.From)}, Outcome: Lost}
		going = append(going, first)
		going[i].Flow, going[i].TTL = first.Flow+i, 1
	}
	for len(going) > 0 {
		answers, err := c.insist(ctx, going...)
		if err != nil {
			return nil, err
		}
		var next []backend.Probe
		for i, probe := range going {
			if ways[probe.Flow-first.Flow].add(c.reply(probe, answers[i])) && probe.TTL < maxTTL {
				probe.TTL++
				next = append(next, probe)
			}
		}
		going = next
	}
	return ways, nil
}

// add records the answer for the next TTL, and reports whether the trace goes on.
func (w *Way) add(hop Reply) (more bool) {
	silent := 0
	for silent < len(w.Hops) && w.Hops[len(w.Hops)-1-silent].Outcome == Lost {
		silent++
	}
	if hop.Outcome == Expired {
		hop.Repeats = 1 + slices.IndexFunc(w.Hops, func(earlier Reply) bool { return earlier.Node == hop.Node })
	}
	if w.Hops = append(w.Hops, hop); hop.Outcome == Lost {
		return silent+1 < maxSilence
	}
	if w.Path = append(w.Path, slices.Repeat([]string{"*"}, silent)...); hop.Node != w.Path[len(w.Path)-1] {
		w.Path = append(w.Path, hop.Node)
	}
	switch {
	case hop.Outcome != Expired:
		w.Outcome = hop.Outcome
	case hop.Repeats > 0:
		w.Outcome = Looped
	}
	return w.Outcome == Lost
}

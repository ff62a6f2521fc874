package engine

import (
	"context"
	"maps"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// The bounds on traffic, which keep a slip of the finger from taking the machine.
const (
	MaxTrafficRate = 100_000_000 // bit/s, all flows together
	MaxTrafficTime = 10 * time.Minute
	maxFlows       = 100
)

// Traffic is a steady stream of packets. It replaces any other from the same
// node to the same node, so a rate of 0 ends one.
type Traffic struct {
	From string        `json:"from"`
	To   string        `json:"to"`
	Rate int64         `json:"rate_bps"`
	For  time.Duration `json:"for_ns"`
}

// flow is what the controller remembers of a stream.
type flow struct {
	rate  int64
	until time.Duration
}

// Validate reports why the traffic cannot be sent in a topology, if it cannot.
func (t Traffic) Validate(topo *topology.Topology) error {
	_, err := t.resolve(topo)
	return err
}

func (t Traffic) resolve(topo *topology.Topology) (backend.Flow, error) {
	nodes, err := lookupAll(topo, []string{t.From, t.To})
	switch {
	case err != nil:
	case nodes[0] == nodes[1]:
		err = exit.Errorf(exit.BadInput, "traffic from %s to itself crosses no link: name two nodes", t.From)
	case t.Rate < 0 || t.Rate > MaxTrafficRate:
		err = exit.Errorf(exit.BadInput, "the rate of traffic must be from 0 to %dmbit", MaxTrafficRate/1_000_000)
	case t.For <= 0 || t.For > MaxTrafficTime:
		err = exit.Errorf(exit.BadInput, "traffic can last up to %s, not %s", MaxTrafficTime, t.For)
	default:
		return backend.Flow{From: nodes[0], To: nodes[1], Rate: t.Rate, For: t.For}, nil
	}
	return backend.Flow{}, err
}

// Traffic implements Lab.
func (c *Controller) Traffic(_ context.Context, t Traffic) (Traffic, error) {
	f, err := t.resolve(c.plan.Topology)
	if err != nil {
		return t, err
	}
	t.From, t.To = c.name(f.From), c.name(f.To)
	c.mu.Lock()
	defer c.mu.Unlock()
	now, flows := c.net.Now(), map[[2]int]flow{}
	maps.Copy(flows, c.flows)
	flows[[2]int{f.From, f.To}] = flow{f.Rate, now + f.For}
	maps.DeleteFunc(flows, func(_ [2]int, f flow) bool { return f.rate == 0 || f.until <= now })
	var total int64
	for _, f := range flows {
		total += f.rate
	}
	if total > MaxTrafficRate || len(flows) > maxFlows {
		return t, exit.Errorf(exit.BadInput, "a lab carries at most %d flows and %dmbit in all; end a flow by giving it the rate 0", maxFlows, MaxTrafficRate/1_000_000)
	}
	if err := c.net.Traffic(f); err != nil {
		return t, err
	}
	c.flows = flows
	if topo := c.plan.Topology; topo.Costs == topology.CostsLoad {
		// With jitter, a reading that sees only the new rate can be three intervals away.
		c.unmeasuredUntil = now + 3*topo.Load.Interval
		c.since, c.disturbed = SinceChange, now
	}
	return t, nil
}

// followLoad gives the reference the loads that the routers have measured, which
// it has no other way to know. The caller holds mu.
func (c *Controller) followLoad(activity []backend.Activity) {
	if c.plan.Topology.Costs != topology.CostsLoad {
		return
	}
	next := c.conditions.Clone()
	for node, a := range activity {
		if a.Run != plan.Running || c.plan.Nodes[node].Host {
			continue
		}
		if state, err := c.net.Inspect(node); err == nil { // else it has just ended, as the next look will show
			for _, port := range c.plan.Nodes[node].Ports {
				next.Ends[port.Link][port.End].Load = int(state.Loads[port.Index])
			}
		}
	}
	if !sameConditions(next, c.conditions) {
		since, disturbed := c.since, c.disturbed
		c.adopt(next, c.net.Now())
		c.since, c.disturbed = since, disturbed
	}
}

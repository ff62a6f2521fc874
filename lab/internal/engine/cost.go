package engine

import (
	"context"
	"time"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// heldCost returns the cost of the way between two nodes as the network itself
// has it: that of a router's own route, and from a host the first hop's besides.
func (c *Controller) heldCost(way course) (cost int, found bool, err error) {
	from, to, addr := way.from, way.to, way.addr
	conditions, _, err := c.truth()
	if err != nil || from == to {
		return 0, err == nil, err
	}
	node := &c.plan.Nodes[from]
	countsHops := c.plan.ProtocolOf(from).CountsHops()
	hop := func(port *plan.Port) int {
		if countsHops {
			return 1
		}
		return conditions.Of(port).Cost
	}
	for _, port := range node.Ports {
		if port.AddrIn(plan.FamilyOf(addr)).Contains(addr) && conditions.Of(port).Carrier != plan.Down {
			return hop(port), true, nil
		}
	}
	if node.Host {
		return c.costByGateway(way, conditions, hop)
	}
	if conditions.Nodes[from].Run != plan.Running {
		return 0, false, nil
	}
	state, err := c.net.Inspect(from)
	var best router.Route
	for _, route := range state.Routes {
		if route.Prefix.Contains(addr) && route.Prefix.Bits() > best.Prefix.Bits() {
			best = route
		}
	}
	cost = int(best.Cost)
	if countsHops && c.plan.Nodes[to].Host && best.Source != router.SourceBGP {
		cost++ // RIP's count ends at the router that announces the host's subnet
	}
	return cost, len(best.NextHops) > 0, err
}

func (c *Controller) costByGateway(way course, conditions plan.Conditions, hop func(*plan.Port) int) (int, bool, error) {
	for _, port := range c.plan.Nodes[way.from].Ports {
		for _, gateway := range c.plan.Gateways(port) {
			if gateway.Is6() == way.addr.Is6() && conditions.Of(port).Carrier != plan.Down {
				way.from, _ = c.plan.NodeOf(gateway)
				cost, found, err := c.heldCost(way)
				return hop(port) + cost, found, err
			}
		}
	}
	return 0, false, nil
}

// awaitCost returns a held cost once it is the reference's, or at the timeout.
// Other daemons do not say when they are busy, so the next hops can all be
// right while a new cost is still on its way. So they can on slow or lossy links.
// When the cost arrives, a daemon may take the old route out before it adds the new.
func (c *Controller) awaitCost(ctx context.Context, way course, timeout time.Duration) (cost int, found bool, err error) {
	if c.plan.Topology.Foreign() == nil && c.slack() == 0 {
		return c.heldCost(way)
	}
	const pause = 50 * time.Millisecond
	for deadline := c.net.Now() + timeout; ; {
		_, ref, err := c.truth()
		if err != nil {
			return 0, false, err
		}
		want, routed := ref.For(way.addr).Cost(way.from, way.to)
		cost, found, err = c.heldCost(way)
		if err != nil || found && cost == want || !found && !routed || c.net.Now() >= deadline {
			return cost, found, err
		}
		for next := c.net.Now() + pause; c.net.Now() < next; {
			if err := c.net.Advance(ctx, pause); err != nil {
				return 0, false, err
			}
		}
	}
}

package engine

import (
	"time"

	"routelab/lab/internal/topology"
)

// defaultTimeout grows with the lab and its timers, and faster where other daemons run, as they take longer.
func (c *Controller) defaultTimeout() time.Duration {
	nodes := len(c.plan.Nodes)
	switch t := c.plan.Topology; {
	case t.Runs(topology.BIRD), t.Runs(topology.FRR):
		return time.Minute + time.Duration(nodes/2)*time.Second + c.plan.Patience() + c.slack()
	default:
		return 30*time.Second + time.Duration(nodes/10)*time.Second + c.plan.Patience() + c.slack()
	}
}

// slack is the extra time that the links, as they are now, may make the network take to settle.
func (c *Controller) slack() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.plan.Slack(c.conditions)
}

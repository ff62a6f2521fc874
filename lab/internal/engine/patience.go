package engine

import (
	"time"
)

// defaultTimeout grows with the lab and its timers, and faster where other daemons run, as they take longer.
func (c *Controller) defaultTimeout() time.Duration {
	nodes := len(c.plan.Nodes)
	base := 30*time.Second + time.Duration(nodes/10)*time.Second
	if c.plan.Topology.RunsSlowDaemon() {
		base = time.Minute + time.Duration(nodes/2)*time.Second
	}
	return base + c.plan.Timers().RepairTime() + c.slack()
}

// slack is the extra time that the links, as they are now, may make the network take to settle.
func (c *Controller) slack() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.plan.Timers().LinkMargin(c.conditions)
}

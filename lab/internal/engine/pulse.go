package engine

import (
	"slices"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// Pulse is what can be known of a network without reading a table.
type Pulse struct {
	Now        time.Duration
	Conditions plan.Conditions
	Activity   []backend.Activity
}

// Pulse is cheap enough to take while the routers are at work.
func (c *Controller) Pulse() (Pulse, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	activity, err := c.observe()
	return Pulse{Now: c.net.Now(), Conditions: c.conditions, Activity: activity}, err
}

// Busy reports whether any router has work in hand.
func (p Pulse) Busy() bool { return slices.ContainsFunc(p.Activity, isBusy) }

// Same reports whether no table and no condition has changed between two pulses.
func (p Pulse) Same(other Pulse) bool {
	return sameRevisions(p.Activity, other.Activity) && sameConditions(p.Conditions, other.Conditions)
}

// Apply makes the change to conditions, and to no network.
func (c Change) Apply(t *topology.Topology, conditions *plan.Conditions) error {
	edit, err := c.resolve(t)
	if err == nil {
		edit(conditions)
	}
	return err
}

// Look says whether the network is converged at this instant, and lets no time pass.
func (c *Controller) Look() (Settling, error) {
	settling, activity, err := c.look()
	settling.Converged = settling.Converged && !slices.ContainsFunc(activity, hasFailed)
	return settling, err
}

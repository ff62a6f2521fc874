package engine

import (
	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/reference"
)

// reconsider turns to the stable outcome that the network has taken, where the
// policy allows several, and reports whether that is another. The caller holds mu.
func (c *Controller) reconsider() (changed bool, err error) {
	if !c.reference.Ambiguous() {
		return false, nil
	}
	nearest := c.reference.Nearest(c.tables(&err))
	if err != nil || nearest == c.reference {
		return false, err
	}
	c.reference = nearest
	clear(c.verified.nodes)
	return true, nil
}

// verifyAny is verify against any stable outcome. The caller holds mu.
func (c *Controller) verifyAny(activity []backend.Activity, busy bool) (bool, error) {
	right, err := c.verify(activity)
	if err != nil || busy {
		return right, err
	}
	if !right || c.reference.Unstable() != nil {
		if right, err = c.reconsider(); right {
			right, err = c.verify(activity)
		}
	}
	return right && c.reference.Unstable() == nil, err
}

// nearestTruth is truth with the stable outcome that is nearest to the tables.
func (c *Controller) nearestTruth() (plan.Conditions, *reference.Reference, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, err := c.observe()
	if err == nil {
		_, err = c.reconsider()
	}
	return c.conditions, c.reference, err
}

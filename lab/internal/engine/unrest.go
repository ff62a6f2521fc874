package engine

import (
	"context"
	"time"
)

// Until names what ends a Watch before its time is up.
type Until string

// The things to watch for. Either watch also ends when the network has converged.
const (
	UntilLoop Until = "loop"
	UntilRest Until = "rest"
)

// unrestStep is how often a network is looked at while it converges.
const unrestStep = 2 * time.Millisecond

// watchUnrest notes every path and cost that it sees, however briefly.
func (c *Controller) watchUnrest(ctx context.Context, way course, result *Watched) error {
	// A packet on its way makes no router busy, so the rest must last.
	const restingLooks = 5
	for start, resting := c.net.Now(), 0; resting < restingLooks && c.net.Now() < start+result.For; {
		spell, err := c.spell(way)
		if err != nil {
			return err
		}
		if cost, found, err := c.heldCost(way); err != nil {
			return err
		} else if found {
			spell.Cost = cost
		}
		if n := len(result.Spells); n == 0 || !spell.same(result.Spells[n-1]) {
			spell.At = c.net.Now() - start
			result.Spells = append(result.Spells, spell)
		}
		if spell.Loop && result.Until == UntilLoop {
			return nil
		}
		settling, _, err := c.look()
		if err == nil {
			err = c.net.Advance(ctx, unrestStep)
		}
		if err != nil {
			return err
		}
		if resting++; !settling.Converged {
			resting = 0
		}
		result.Converged = resting == restingLooks
	}
	return nil
}

func (s Spell) same(other Spell) bool { return s.Paths == other.Paths && s.Cost == other.Cost }

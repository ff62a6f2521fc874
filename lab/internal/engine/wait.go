package engine

import (
	"context"
	"slices"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
)

// Wait says how to wait for the network to settle.
type Wait struct {
	// Timeout is 0 for a default that grows with the size of the lab.
	Timeout time.Duration `json:"timeout_ns,omitempty"`
	// Fresh reads again even the tables that were right a moment ago.
	Fresh bool `json:"fresh,omitempty"`
	// Strict waits for right tables even while a router lies, where rest would otherwise do.
	Strict bool `json:"strict,omitempty"`
}

// Since names what a time is counted from.
type Since string

// The things that disturb a network.
const (
	SinceStart  Since = "start"
	SinceChange Since = "change"
)

// Settling is how a wait ended.
type Settling struct {
	Converged bool `json:"converged"`
	// Liars names the routers that lie, and Misled means that the network has
	// come to rest on wrong tables. Check then says which.
	Liars  []string `json:"liars,omitempty"`
	Misled bool     `json:"misled,omitempty"`
	// Unattended means that the controller is not running, and Stranded that the
	// network has come to rest on wrong tables for want of it.
	Unattended bool `json:"no_controller,omitempty"`
	Stranded   bool `json:"stranded,omitempty"`
	// Took runs from the start of the lab or its latest change, as Since says,
	// to the last change of any route. The time spent checking is no part of it.
	Took  time.Duration `json:"took_ns"`
	Since Since         `json:"since"`
	// Updated is the number of routers that changed a route in that time.
	Updated int `json:"routers_updated"`

	// Timeout is the limit that ran out. Changing names the routers that were
	// still at work then, and Check says what was wrong.
	Timeout  time.Duration `json:"timeout_ns,omitempty"`
	Changing []string      `json:"changing,omitempty"`
	Check    *Check        `json:"check,omitempty"`
}

// Settled reports whether the network is at rest, on right tables or for a known reason on wrong ones.
func (s Settling) Settled() bool { return s.Converged || s.Misled || s.Stranded }

// Wait implements Lab.
func (c *Controller) Wait(ctx context.Context, wait Wait) (Settling, error) {
	if wait.Timeout < 0 {
		return Settling{}, exit.Errorf(exit.BadInput, "the timeout must be positive, not %s", wait.Timeout)
	}
	nodes := len(c.plan.Nodes)
	if wait.Timeout == 0 {
		wait.Timeout = c.defaultTimeout()
	}
	if wait.Fresh {
		c.distrust()
	}
	start, pause := c.net.Now(), time.Millisecond+time.Duration(nodes)*20*time.Microsecond
	// A packet on its way makes no router busy, so the rest must outlast a pause.
	var resting []backend.Activity
	quiet := lull{since: start}
	for {
		settling, activity, err := c.look()
		waited := c.net.Now() - start
		switch {
		case err != nil:
			return Settling{}, err
		case slices.ContainsFunc(activity, hasFailed) || c.controllerFailure() != "":
			return c.giveUp(ctx, settling, nil, 0)
		case (len(settling.Liars) > 0 || settling.Unattended && !settling.Converged) && waited < wait.Timeout:
			if quiet.lasted(c.net.Now(), activity) >= c.quietNeeded() && (settling.Converged || !wait.Strict) {
				return c.restOnLie(ctx, settling)
			}
		case settling.Converged && sameRevisions(resting, activity):
			return settling, nil
		case waited >= wait.Timeout && (!settling.Converged || resting != nil):
			return c.giveUp(ctx, settling, activity, wait.Timeout)
		}
		limit := pause
		if resting = activity; !settling.Converged {
			resting = nil
			limit += min(waited/50, 20*time.Millisecond) // the longer it has taken, the less the hurry
		}
		if err := c.net.Advance(ctx, limit); err != nil {
			return Settling{}, err
		}
	}
}

// look judges the network at this instant.
func (c *Controller) look() (Settling, []backend.Activity, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	converged, activity, err := c.atRest()
	settling := Settling{Converged: converged, Since: c.since, Liars: c.liars(c.conditions), Unattended: unattended(c.conditions)}
	for _, a := range activity {
		if a.Revision > 0 && a.Changed >= c.disturbed {
			settling.Updated++
			settling.Took = max(settling.Took, a.Changed-c.disturbed)
		}
	}
	return settling, activity, err
}

func sameRevisions(a, b []backend.Activity) bool {
	return slices.EqualFunc(a, b, func(a, b backend.Activity) bool { return a.Revision == b.Revision })
}

// giveUp says what keeps changing, and what is wrong.
func (c *Controller) giveUp(ctx context.Context, settling Settling, activity []backend.Activity, timeout time.Duration) (Settling, error) {
	settling.Converged, settling.Timeout = false, timeout
	lately := c.net.Now() - timeout/4
	for node, a := range activity {
		if a.Busy || a.Revision > 0 && a.Changed >= lately {
			settling.Changing = append(settling.Changing, c.name(node))
		}
	}
	check, err := c.Check(ctx)
	settling.Check = &check
	return settling, err
}

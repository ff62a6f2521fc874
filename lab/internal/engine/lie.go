package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology"
)

// The reference knows only the truth, so while a router lies the tables may
// never match it. Check and a strict Wait then fail, and name the liar. What
// only needs the network to hold still settles for a spell of quiet.

// leastQuiet is how long no router may stir before a misled network counts as at rest.
const leastQuiet = 300 * time.Millisecond

func lieEdit(t *topology.Topology, node int, lie bool) (edit, error) {
	if !t.Nodes[node].Daemon.Builtin() {
		return nil, exit.Errorf(exit.BadInput, "%s runs another daemon, and only the built-in router can lie", t.Nodes[node].Name)
	}
	return func(c *plan.Conditions) string {
		c.Nodes[node].Lying = lie
		if lie {
			return fmt.Sprintf("Router %s is lying", t.Nodes[node].Name)
		}
		return fmt.Sprintf("Router %s is honest", t.Nodes[node].Name)
	}, nil
}

// lieCaveat says what a liar can claim under a protocol.
func lieCaveat(protocol *protocols.Protocol) string {
	return cmp.Or(protocol.Lie, fmt.Sprintf("under routing %s a router announces nothing, so nobody is misled", protocol.Name))
}

// liars names the running routers that lie.
func (c *Controller) liars(conditions plan.Conditions) []string {
	var names []string
	for node, condition := range conditions.Nodes {
		if condition.Lying && condition.Run == plan.Running {
			names = append(names, c.name(node))
		}
	}
	return names
}

// lull measures how long no router has stirred.
type lull struct {
	since time.Duration
	last  []backend.Activity
}

func (l *lull) lasted(now time.Duration, activity []backend.Activity) time.Duration {
	if slices.ContainsFunc(activity, isBusy) || !sameRevisions(l.last, activity) {
		l.since, l.last = now, activity
	}
	return now - l.since
}

// restOnLie says what harm the lie has done, if any.
func (c *Controller) restOnLie(ctx context.Context, settling Settling) (Settling, error) {
	if settling.Converged {
		return settling, nil
	}
	check, err := c.Check(ctx)
	settling.Misled, settling.Stranded, settling.Check = !settling.Unattended, settling.Unattended, &check
	return settling, err
}

// quietNeeded outlasts a packet on the slowest link and, where routers may be
// waiting for silence to tell them something, their timeout.
func (c *Controller) quietNeeded() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	t := c.plan.Topology
	var delay time.Duration
	silence := t.Uses((*protocols.Protocol).IsDistanceVector) && t.DV.Horizon == "split" ||
		slices.ContainsFunc(c.conditions.Nodes, func(n plan.NodeCondition) bool { return n.Run == plan.Killed })
	for i := range t.Links {
		shape := c.conditions.ShapeOf(i)
		delay = max(delay, shape.Slowest())
		silence = silence || shape.Loss > 0 || slices.ContainsFunc(c.conditions.Ends[i], func(e plan.EndCondition) bool { return e.Carrier == plan.Cut })
	}
	if !silence {
		return leastQuiet + 2*delay
	}
	return leastQuiet + 2*delay + c.plan.Timers().DetectionTime(c.conditions)
}

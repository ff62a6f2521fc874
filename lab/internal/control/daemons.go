package control

import (
	"context"
	"fmt"
	"time"

	"routelab/lab/internal/network"
	"routelab/lab/internal/topology"
)

// lastWords is how many lines of its log come with a daemon that has failed.
const lastWords = 10

// Exited is a daemon that ended without being told to.
type Exited struct {
	Node string   `json:"node"`
	Text string   `json:"text"`
	Log  []string `json:"log"`
}

func hasFailed(a network.Activity) bool { return a.Daemon != nil && a.Daemon.Failure != "" }

// listExited adds the daemons that have failed. The reference takes them for
// killed, so the tables alone would pass a lab in which nothing runs.
func (c *Controller) listExited(check *Check) error {
	if c.plan.Topology.Foreign() == nil {
		return nil
	}
	activity, err := c.net.Activity()
	for node, a := range activity {
		if err != nil || !hasFailed(a) {
			continue
		}
		var lines []network.LogLine
		lines, err = c.net.Log(node)
		exited := Exited{Node: c.name(node), Text: c.name(node) + ": " + a.Daemon.Failure, Log: []string{}}
		for _, line := range lines[max(len(lines)-lastWords, 0):] {
			exited.Log = append(exited.Log, line.Text)
		}
		check.Exited = append(check.Exited, exited)
	}
	return err
}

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

// untold says where to look for a topic that a node's daemon does not tell the lab.
// That is no error, so that a scenario which shows things can run on any daemon.
func (c *Controller) untold(node int, topic Topic) (note string, err error) {
	kind := c.plan.Topology.Nodes[node].Daemon.Kind
	if kind == "" || topic == Neighbors && kind != topology.Command {
		return "", nil
	}
	// A simulation runs the lab's own router, whatever the file says.
	if activity, err := c.net.Activity(); err != nil || activity[node].Daemon == nil {
		return "", err
	}
	if kind == topology.Command {
		return fmt.Sprintf(`%[1]s runs a command, which tells the lab nothing: try "routes %[1]s" or "log %[1]s"`, c.name(node)), nil
	}
	client := map[topology.DaemonKind]string{topology.BIRD: "birdc", topology.FRR: "vtysh"}[kind]
	return fmt.Sprintf(`%[1]s runs %[2]s, which shows this itself: try "lab exec %[1]s -- %[3]s"`, c.name(node), kind, client), nil
}

package engine

import (
	"fmt"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/protocols"
)

// lastWords is how many lines of its log come with a daemon that has failed.
const lastWords = 10

// Exited is a daemon that ended without being told to.
type Exited struct {
	Node string   `json:"node"`
	Text string   `json:"text"`
	Log  []string `json:"log"`
}

func hasFailed(a backend.Activity) bool { return a.Failure != "" }

func (check *Check) addExited(node, failure string, log []backend.LogLine) {
	exited := Exited{Node: node, Text: node + ": " + failure, Log: []string{}}
	for _, line := range log[max(len(log)-lastWords, 0):] {
		exited.Log = append(exited.Log, line.Text)
	}
	check.Exited = append(check.Exited, exited)
}

// listExited adds the daemons that have failed. The reference takes them for
// killed, so the tables alone would pass a lab in which nothing runs.
func (c *Controller) listExited(check *Check) error {
	activity, err := c.net.Activity()
	for node, a := range activity {
		if err != nil || !hasFailed(a) {
			continue
		}
		var lines []backend.LogLine
		lines, err = c.net.Log(node)
		check.addExited(c.name(node), a.Failure, lines)
	}
	return err
}

// untold says where to look for a topic that a node's daemon does not tell the lab.
// That is no error, so that a scenario which shows things can run on any daemon.
func (c *Controller) untold(node int, topic Topic) (note string, err error) {
	daemon := c.plan.Topology.DaemonOf(node)
	if daemon.Kind == protocols.Builtin || topic == Neighbors && !daemon.Opaque {
		return "", nil
	}
	// A simulation runs the lab's own router, whatever the file says.
	if activity, err := c.net.Activity(); err != nil || activity[node].Daemon == nil {
		return "", err
	}
	if daemon.Opaque {
		return fmt.Sprintf(`%[1]s runs a command, which tells the lab nothing: try "routes %[1]s" or "log %[1]s"`, c.name(node)), nil
	}
	return fmt.Sprintf(`%[1]s runs %[2]s, which shows this itself: try "lab exec %[1]s -- %[3]s"`, c.name(node), daemon.Title, daemon.Client), nil
}

package linux

import (
	"fmt"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/backend/linux/builtin"
	"routelab/lab/internal/backend/linux/daemon"
	"routelab/lab/internal/plan"
)

// central is the controller of routing sdn, which runs on the management station.
type central struct {
	program interface {
		Apply(plan.Conditions) error
		Activity() backend.Activity
		Close()
	}
	log *backend.Journal
}

// applyController comes before the routers, so that those that start find it listening.
func (n *Network) applyController(c plan.Conditions) error {
	if !n.plan.Topology.HasController() {
		return nil
	}
	if err := n.central.program.Apply(c); err != nil {
		return fmt.Errorf("the controller: %w", err)
	}
	return nil
}

// addController prepares the controller of a network that has been built.
func (n *Network) addController(dir string) {
	if !n.plan.Topology.HasController() {
		return
	}
	n.routers.Management = func(node int) string { return n.ManagementOf(node).Path() }
	n.central.log = backend.NewJournal(1)
	note := func(at time.Time, text string) { n.central.log.Add(backend.LogLine{At: at.Sub(n.epoch), Text: text}) }
	if spec := n.plan.Topology.Controller; spec.Builtin() {
		n.central.program = builtin.NewController(n.plan, n.Station().Path(), note)
	} else {
		n.central.program = daemon.NewController(spec, dir, n.Station(), func(text string) { note(time.Now(), text) })
	}
}

// Controller implements network.Central.
func (n *Network) Controller() backend.Activity { return n.central.program.Activity() }

func (c *central) addLog(lines []backend.LogLine, node int) []backend.LogLine {
	if c.program == nil || node != -1 {
		return lines
	}
	c.program.Activity() // any reply brings the lines that wait in the child
	return backend.WithController(lines, c.log)
}

func (c *central) close() {
	if c.program != nil {
		c.program.Close()
	}
}

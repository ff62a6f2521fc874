package live

import (
	"fmt"
	"time"

	"routelab/lab/internal/daemon"
	"routelab/lab/internal/journal"
	"routelab/lab/internal/network"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/routerproc"
	"routelab/lab/internal/topology"
)

// central is the controller of routing sdn, which runs on the management station.
type central struct {
	program interface {
		Apply(plan.Conditions) error
		Activity() network.Activity
		Close()
	}
	log *journal.Journal
}

// applyController comes before the routers, so that those that start find it listening.
func (n *Network) applyController(c plan.Conditions) error {
	if n.plan.Topology.Routing != topology.SDN {
		return nil
	}
	if err := n.central.program.Apply(c); err != nil {
		return fmt.Errorf("the controller: %w", err)
	}
	return nil
}

// addController prepares the controller of a network that has been built.
func (n *Network) addController(dir string) {
	if n.plan.Topology.Routing != topology.SDN {
		return
	}
	n.routers.Management = func(node int) string { return n.ManagementOf(node).Path() }
	n.central.log = journal.New(1)
	note := func(at time.Time, text string) { n.central.log.Add(network.LogLine{At: at.Sub(n.epoch), Text: text}) }
	if spec := n.plan.Topology.Controller; spec.Builtin() {
		n.central.program = routerproc.NewController(n.plan, n.Station().Path(), note)
	} else {
		n.central.program = daemon.NewController(spec, dir, n.Station(), func(text string) { note(time.Now(), text) })
	}
}

// Controller implements network.Central.
func (n *Network) Controller() network.Activity { return n.central.program.Activity() }

func (c *central) addLog(lines []network.LogLine, node int) []network.LogLine {
	if c.program == nil || node != -1 {
		return lines
	}
	c.program.Activity() // any reply brings the lines that wait in the child
	return journal.WithController(lines, c.log)
}

func (c *central) close() {
	if c.program != nil {
		c.program.Close()
	}
}

package engine

import (
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// The reference says what the tables should be, whether or not a controller is
// there to make them so. Without one it is as with a liar: Check and a strict
// Wait fail on wrong tables and say why, and all else settles for a spell of quiet.

// The actions on the controller of routing sdn.
const (
	ControllerStop  Action = "controller_stop"
	ControllerStart Action = "controller_start"
	Steer           Action = "steer"
	Unsteer         Action = "unsteer"
)

// Central reports whether the action needs a controller.
func (a Action) Central() bool {
	return a == ControllerStop || a == ControllerStart || a == Steer || a == Unsteer
}

// ControllerStatus is the state of the controller.
type ControllerStatus struct {
	Run plan.Run `json:"state"`
	PID int      `json:"pid,omitempty"`
	// Command is empty for the lab's own controller.
	Command string        `json:"command,omitempty"`
	Steered []SteeredPath `json:"steered"`
}

// SteeredPath is a path that the operator has chosen. It is Broken while any step of it does not work.
type SteeredPath struct {
	Path   []string `json:"path"`
	Broken bool     `json:"broken"`
}

func requireCentral(t *topology.Topology) error {
	if !t.HasController() {
		return exit.Errorf(exit.BadInput, "only routing sdn has a controller and flows, and this lab has %s; start it with --routing sdn", t.Routing)
	}
	return nil
}

func (c Change) centralEdit(t *topology.Topology, nodes []int) (edit, error) {
	if err := requireCentral(t); err != nil {
		return nil, err
	}
	if c.Action == Steer || c.Action == Unsteer {
		return steerEdit(t, nodes, c.Action == Steer)
	}
	return func(next *plan.Conditions) string {
		if next.Controller.Run = plan.Stopped; c.Action == ControllerStart {
			next.Controller.Run = plan.Running
		}
		return "The controller is " + string(next.Controller.Run)
	}, nil
}

// observeController is observe for the controller. The caller holds mu.
func (c *Controller) observeController() {
	net, able := c.net.(backend.Central)
	if !c.plan.Topology.HasController() || !able {
		return
	}
	if c.central = net.Controller(); c.central.Run != c.conditions.Controller.Run {
		next := c.conditions.Clone()
		next.Controller.Run = c.central.Run
		c.adopt(next, c.net.Now())
	}
}

func unattended(conditions plan.Conditions) bool { return conditions.Controller.Run != plan.Running }

// controllerStatus is nil in a lab without one. The caller holds mu.
func (c *Controller) controllerStatus() *ControllerStatus {
	if !c.plan.Topology.HasController() {
		return nil
	}
	status := &ControllerStatus{Run: c.central.Run, PID: c.central.PID, Command: c.plan.Topology.Controller.Command, Steered: []SteeredPath{}}
	for _, path := range c.conditions.Controller.Steered {
		status.Steered = append(status.Steered, SteeredPath{c.names(path), !c.reference.Steers(path)})
	}
	return status
}

func (c *Controller) controllerFailure() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.central.Failure
}

// listExitedController adds a command that was to be the controller and has ended.
func (c *Controller) listExitedController(check *Check) error {
	failure := c.controllerFailure()
	if failure == "" {
		return nil
	}
	lines, err := c.controllerLog()
	check.addExited(topology.Station, failure, lines)
	return err
}

func (c *Controller) controllerLog() ([]backend.LogLine, error) {
	lines, err := c.net.Log(-1)
	return slices.DeleteFunc(lines, func(line backend.LogLine) bool { return line.Node != backend.ControllerNode }), err
}

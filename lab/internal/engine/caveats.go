package engine

import (
	"fmt"
	"slices"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
)

// notes returns the warnings that a change to these conditions brings with it.
func (c *Controller) notes(change Change, next plan.Conditions) []string {
	known := c.plan.NotesFor(c.conditions)
	notes := slices.DeleteFunc(c.plan.NotesFor(next), func(note string) bool { return slices.Contains(known, note) })
	if caveat := c.caveat(change); caveat != "" && len(notes) == 0 && (change.Action != LinkSet || change.Cost != nil) {
		notes = append(notes, caveat)
	}
	return notes
}

func (c *Controller) caveat(change Change) string {
	action := change.Action
	if caveat, final := c.centralCaveat(action); final {
		return caveat
	}
	node, _ := c.plan.Topology.Find(change.Nodes[0])
	switch protocol := c.plan.ProtocolOf(node); {
	case action == NodeLie:
		return lieCaveat(protocol)
	case protocol.Algorithm == protocols.Precomputed:
		return "static routes are computed once and never repaired"
	case protocol.Algorithm == protocols.NoRoutes:
		return ""
	case protocol.CountsHops() && action == LinkSet:
		return fmt.Sprintf("%s counts hops and ignores costs; dv uses them", protocol.Name)
	case action == LinkCut:
		return "the carrier stays up, so only silence tells the routers"
	case action == NodeKill:
		return "its routes stay in the kernel, and only silence tells its neighbours"
	}
	return ""
}

// centralCaveat returns what to say of a change under routing sdn, and whether that is all.
func (c *Controller) centralCaveat(action Action) (caveat string, final bool) {
	switch {
	case !c.plan.Topology.HasController():
		return "", false
	case action == ControllerStop:
		return "the routers keep their flows and go on forwarding, but nothing will be repaired", true
	case action != ControllerStart && c.conditions.Controller.Run != plan.Running:
		return `no controller is running to act on it; "controller start" starts one`, true
	case action == LinkCut:
		return "the carrier stays up, so only lost LLDP probes tell the controller", true
	case action == NodeKill:
		return "its routes stay in the kernel, and its broken connection tells the controller", true
	case action == NodeLie:
		return c.plan.Topology.Routing.Protocol().Lie, true
	}
	return "", true
}

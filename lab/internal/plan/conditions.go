package plan

import (
	"slices"

	"routelab/lab/internal/topology"
)

// Conditions are what has happened to a network since it was built: its
// faults and its present costs.
type Conditions struct {
	// Nodes is indexed by node, and Ends by link and then by end.
	Nodes []NodeCondition  `json:"nodes"`
	Ends  [][]EndCondition `json:"ends"`
	// Controller counts only under routing sdn.
	Controller ControllerCondition `json:"controller"`
}

// Run says whether a router's software is running.
type Run string

// The states of a router.
const (
	Running Run = "running"
	// Stopped is a clean stop: the router said goodbye and took its routes out.
	Stopped Run = "stopped"
	// Killed is a crash: the kernel goes on forwarding by the routes left behind.
	Killed Run = "killed"
)

// NodeCondition is the state of one node.
type NodeCondition struct {
	Run Run `json:"run"`
	// Lying means that the router announces false costs whenever it runs.
	Lying bool `json:"lying,omitempty"`
	// Added is nil if there are none. The list is replaced, never edited, so that conditions compare with ==.
	Added *[]AddedRoute `json:"added,omitempty"`
	// Speaker is nil while the router announces and filters as the file says. It is replaced, never edited.
	Speaker *topology.Speaker `json:"bgp,omitempty"`
}

// Carrier says whether a link end passes packets.
type Carrier string

// The states of a link end. Both ends of a point-to-point link are always in
// the same state; the ends of a LAN fail one by one.
const (
	Up Carrier = "up"
	// Down is a pulled cable, which the router sees at once.
	Down Carrier = "down"
	// Cut drops every packet but keeps the carrier, so only silence shows it.
	Cut Carrier = "cut"
)

// EndCondition is the state of one link end.
type EndCondition struct {
	Carrier Carrier `json:"carrier"`
	Cost    int     `json:"cost"`
	// Load is what the router adds to Cost for the traffic that it measures.
	Load int `json:"load,omitempty"`
	// Shape is the same at all ends of a link. Each end applies it to what it sends.
	Shape topology.Shape `json:"shape,omitzero"`
}

// Initial returns the conditions of the network as the file describes it.
func (p *Plan) Initial() Conditions {
	c := Conditions{Nodes: make([]NodeCondition, len(p.Nodes)), Ends: make([][]EndCondition, len(p.Links))}
	c.Controller.Run = Running
	for i := range c.Nodes {
		c.Nodes[i].Run = Running
	}
	for i, link := range p.Topology.Links {
		for _, end := range link.Ends {
			c.Ends[i] = append(c.Ends[i], EndCondition{Carrier: Up, Cost: end.Cost, Shape: link.Shape})
		}
	}
	return c
}

// Clone returns a copy that shares nothing with c.
func (c Conditions) Clone() Conditions {
	clone := Conditions{Nodes: slices.Clone(c.Nodes), Ends: make([][]EndCondition, len(c.Ends)), Controller: c.Controller}
	for i, ends := range c.Ends {
		clone.Ends[i] = slices.Clone(ends)
	}
	return clone
}

// Of returns the state of a port's link end.
func (c Conditions) Of(port *Port) EndCondition { return c.Ends[port.Link][port.End] }

// ShapeOf returns what a link now does to packets.
func (c Conditions) ShapeOf(link int) topology.Shape { return c.Ends[link][0].Shape }

// AsFelt returns the conditions as routers experience them: a link that loses every packet is cut.
func (c Conditions) AsFelt() Conditions {
	dead := func(end EndCondition) bool { return end.Carrier == Up && end.Shape.Loss == 1 }
	if !slices.ContainsFunc(c.Ends, func(ends []EndCondition) bool { return slices.ContainsFunc(ends, dead) }) {
		return c
	}
	felt := c.Clone()
	for _, ends := range felt.Ends {
		for i := range ends {
			if dead(ends[i]) {
				ends[i].Carrier = Cut
			}
		}
	}
	return felt
}

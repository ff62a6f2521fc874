package engine

import (
	"context"
	"slices"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// Topic names a part of what a router holds.
type Topic string

// The topics.
const (
	Neighbors Topic = "neighbors"
	Database  Topic = "lsdb"
	Vectors   Topic = "vectors"
	Counters  Topic = "counters"
	Searches  Topic = "dijkstra"
	Paths     Topic = "bgp"
)

// Inspection is one topic of a router's state, with names beside the addresses.
type Inspection struct {
	Node  string `json:"node"`
	Topic Topic  `json:"topic"`
	// Note stands in for a topic that another daemon does not tell the lab.
	Note      string     `json:"note,omitempty"`
	Neighbors []Neighbor `json:"neighbors,omitzero"`
	Database  []LSA      `json:"lsdb,omitzero"`
	Vectors   []Vector   `json:"vectors,omitzero"`
	Searches  []Search   `json:"dijkstra,omitzero"`
	OpenFlow  *FlowTable `json:"openflow,omitempty"`
	BGP       *BGP       `json:"bgp,omitempty"`
	// Destinations lists in order all that the vectors speak of.
	Destinations []string          `json:"destinations,omitzero"`
	Counters     map[string]uint64 `json:"counters,omitzero"`
}

// Neighbor is a router's neighbour, by name.
type Neighbor struct {
	Node string `json:"node"`
	router.Neighbor
}

// Validate reports why a node of a topology cannot have this topic, if it cannot.
func (topic Topic) Validate(t *topology.Topology, node string) error {
	if !slices.Contains([]Topic{Neighbors, Database, Vectors, Counters, Searches, Paths, Flows}, topic) {
		return exit.Errorf(exit.BadInput, "unknown topic %q", topic)
	}
	index, err := LookupRouter(t, node)
	if err != nil {
		return err
	}
	routing := t.RoutingOf(index)
	switch protocol := routing.Protocol(); {
	case topic == Database && protocol.IsDistanceVector():
		return exit.Errorf(exit.BadInput, "routing %s keeps no link-state database: try \"show vectors\"", routing)
	case topic == Vectors && protocol.IsLinkState():
		return exit.Errorf(exit.BadInput, "routing %s keeps no distance vectors: try \"show lsdb\"", routing)
	case topic == Flows:
		return requireCentral(t)
	case protocol.HasController() && (topic == Database || topic == Vectors || topic == Searches):
		return exit.Errorf(exit.BadInput, "under routing sdn a router computes nothing: try \"show flows\"")
	case topic == Paths && !t.HasSystems():
		return requireSystems(t)
	}
	return nil
}

// Inspect implements Lab.
func (c *Controller) Inspect(_ context.Context, name string, topic Topic) (Inspection, error) {
	if err := topic.Validate(c.plan.Topology, name); err != nil {
		return Inspection{}, err
	}
	node, _ := c.plan.Topology.Find(name)
	conditions, _, err := c.truth()
	if err != nil {
		return Inspection{}, err
	}
	if run := conditions.Nodes[node].Run; run != plan.Running {
		return Inspection{}, exit.Errorf(exit.Failed, "router %[1]s is %[2]s; \"node start %[1]s\" starts it again", c.name(node), run)
	}
	if note, err := c.untold(node, topic); note != "" || err != nil {
		return Inspection{Node: c.name(node), Topic: topic, Note: note}, err
	}
	state, err := c.net.Inspect(node)
	result := Inspection{Node: c.name(node), Topic: topic}
	switch topic {
	case Neighbors:
		result.Neighbors = []Neighbor{}
		for _, neighbor := range state.Neighbors {
			neighbor.Reason = c.withNames(neighbor.Reason)
			result.Neighbors = append(result.Neighbors, Neighbor{Node: c.plan.AddrName(neighbor.Addr), Neighbor: neighbor})
		}
	case Database:
		result.Database = c.nameDatabase(state.Database)
	case Vectors:
		result.Vectors, result.Destinations = c.nameVectors(node, state.Vectors)
	case Searches:
		result.Searches = c.nameSearches(state.Searches)
	case Paths:
		result.BGP = c.nameBGP(node, state.BGP)
	case Flows:
		result.OpenFlow = c.nameFlows(state.Agent)
	case Counters:
		result.Counters = state.Counters
	}
	return result, err
}

package engine

import (
	"slices"

	"routelab/router"
)

// Flows is the topic of a router's flow table, under routing sdn.
const Flows Topic = "flows"

// FlowTable is what a router's OpenFlow agent holds.
type FlowTable struct {
	Datapath string `json:"datapath"`
	// Connected means that the agent has a controller now.
	Connected bool   `json:"connected"`
	Flows     []Flow `json:"flows"`
}

// Flow is an entry of a flow table, by name.
type Flow struct {
	To string `json:"to"`
	router.Flow
	NextHops []NextHop `json:"next_hops"`
}

func (c *Controller) nameFlows(agent *router.AgentState) *FlowTable {
	if agent == nil {
		return nil
	}
	table := &FlowTable{Datapath: agent.Datapath, Connected: agent.Connected, Flows: []Flow{}}
	for _, flow := range agent.Flows {
		named := Flow{To: "LLDP", Flow: flow, NextHops: c.nextHops(flow.NextHops)}
		if flow.Prefix.IsValid() {
			named.To = c.plan.PrefixName(flow.Prefix)
		}
		table.Flows = append(table.Flows, named)
	}
	slices.SortStableFunc(table.Flows, func(a, b Flow) int { return comparePrefixes(a.Prefix, b.Prefix) })
	return table
}

package agent

import (
	"fmt"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow/wire"
	"routelab/router/internal/rib"
)

// State is an OpenFlow agent's part of a snapshot.
type State struct {
	Datapath  string `json:"datapath"`
	Connected bool   `json:"connected"`
	Flows     []Flow `json:"flows"`
}

// Flow is one entry of the flow table.
type Flow struct {
	Priority uint16 `json:"priority"`
	// Prefix is invalid in the flow that hands LLDP frames to the controller.
	Prefix netip.Prefix `json:"prefix,omitzero"`
	// Origin is "least-cost" or "steered" for the flows of our own controller,
	// which alone have a Cost, and otherwise "other".
	Origin string `json:"origin"`
	Cost   uint32 `json:"cost,omitempty"`
	// Action is "output", "group", "drop" or "controller".
	Action string `json:"action"`
	Group  uint32 `json:"group,omitempty"`
	// NextHops are those of the action's outputs that lead to a neighbour now.
	NextHops []core.NextHop `json:"next_hops"`
	// Used is false if the flow leads nowhere, or another outranks it.
	Used bool `json:"used"`
}

// State returns the flow table and the state of the connection to the controller.
func (a *Instance) State(now core.Time) *State {
	state := &State{Datapath: fmt.Sprintf("%016x", a.datapath()), Connected: a.connected(), Flows: []Flow{}}
	r := a.newResolver()
	for _, f := range a.flows.list(now) {
		state.Flows = append(state.Flows, r.report(f))
	}
	return state
}

// Neighbors implements core.Protocol.
func (a *Instance) Neighbors(now core.Time) (rows []core.Neighbor) {
	for _, p := range a.ports {
		for _, n := range p.neighbors {
			row := core.Neighbor{Protocol: "lldp", Interface: p.Name, Addr: n.addr, ID: n.id, State: "Up", Expires: max(n.expires-now, 0)}
			if row.Expires == 0 {
				row.State = "Silent"
			}
			rows = append(rows, row)
		}
	}
	return rows
}

func (r *resolver) report(f wire.Flow) Flow {
	row := Flow{Priority: f.Priority, Prefix: f.Match.Dst, Origin: "other", Cost: costOf(f.Cookie), Action: "output", Group: f.Action.Group}
	switch wire.Mark(f.Cookie) {
	case wire.MarkLeastCost:
		row.Origin = "least-cost"
	case wire.MarkSteered:
		row.Origin = "steered"
	}
	switch {
	case f.Action.Grouped:
		row.Action = "group"
	case f.Action.Port == 0:
		row.Action = "drop"
	case f.Action.Port == wire.PortController:
		row.Action = "controller"
	}
	dest, routed := r.table.Dests.Find(f.Match.Dst)
	if !routed {
		row.Used = f.Priority == r.flows.lldpFlow(f.Match.EtherDst).priority
		return row
	}
	winner, own := r.winner(dest), slices.ContainsFunc(r.ports, func(p *port) bool { return slices.Contains(p.networks, f.Match.Dst) })
	row.NextHops = r.table.Hops.List(r.hopsOf(f.Action))
	row.Used = !own && winner != nil && winner.priority == f.Priority && r.hopsOf(f.Action) != rib.NoHops
	return row
}

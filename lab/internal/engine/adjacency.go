package engine

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// adjacencyReader finds out why two routers exchange no routes, for the feedback of a judge. It asks each router only once.
type adjacencyReader struct {
	namer
	tracker *tracker
	seen    Observation
	states  map[int]*router.State
}

func newAdjacencyReader(addressed *plan.Plan, t *tracker, o Observation) adjacencyReader {
	return adjacencyReader{namer{addressed}, t, o, map[int]*router.State{}}
}

// state returns nil for a router that cannot be asked.
func (r adjacencyReader) state(node int) *router.State {
	if _, asked := r.states[node]; !asked {
		r.states[node] = nil
		if r.plan.Topology.Nodes[node].Daemon.Builtin() && r.seen.Conditions.Nodes[node].Run == plan.Running {
			if state, err := r.tracker.inspect(node); err == nil {
				r.states[node] = &state
			}
		}
	}
	return r.states[node]
}

// whyApart is judge.Network.Adjacency.
func (r adjacencyReader) whyApart(a, b int, own *plan.Port, family router.Family) string {
	nodes := r.plan.Topology.Nodes
	isBGP := own == nil || r.plan.SystemOf(a) != r.plan.SystemOf(b)
	switch {
	case nodes[a].Host || nodes[b].Host, !isBGP && (!r.plan.ProtocolOf(a).IsIGP() || r.plan.Border(own)), nodes[a].RunsNothing() && nodes[b].RunsNothing():
		return ""
	case nodes[a].RunsNothing():
		a, b = b, a
		fallthrough
	case nodes[b].RunsNothing():
		return fmt.Sprintf("%s runs no routing protocol, so %s learns no routes from it. The routers on this side need static routes.", r.name(b), r.name(a))
	}
	for _, ends := range [][2]int{{a, b}, {b, a}} {
		var why string
		if state := r.state(ends[0]); state != nil && isBGP {
			why = r.sessionProblem(state, ends[0], ends[1], family)
		} else if state != nil {
			why = r.neighborProblem(state, ends[0], ends[1], own.Link, family)
		}
		if why != "" {
			return why
		}
	}
	return ""
}

func (r adjacencyReader) sessionProblem(state *router.State, node, peer int, family router.Family) string {
	for _, s := range r.nameBGP(node, state.BGP).Sessions {
		if r.belongsTo(s.Addr, peer, family) && s.State != "Established" {
			why := fmt.Sprintf("The BGP session between %s and %s is down, in state %s.", r.name(node), r.name(peer), s.State)
			if s.Reason != "" {
				why += fmt.Sprintf(" %s says: %s.", r.name(node), s.Reason)
			}
			return why
		}
	}
	return ""
}

func (r adjacencyReader) neighborProblem(state *router.State, node, peer, link int, family router.Family) string {
	protocol, port := r.plan.ProtocolOf(node), r.plan.Links[link].Ports[r.plan.Topology.Links[link].EndOf(node)]
	apart := fmt.Sprintf("%s and %s are not %s neighbours", r.name(node), r.name(peer), strings.ToUpper(string(protocol.Name)))
	at := slices.IndexFunc(state.Neighbors, func(n router.Neighbor) bool { return n.Interface == port.Name && r.belongsTo(n.Addr, peer, family) })
	if at < 0 {
		return fmt.Sprintf("%s: %s hears nothing from %s on %s.", apart, r.name(node), r.name(peer), port.Name)
	}
	switch n := state.Neighbors[at]; {
	case n.Reason != "":
		return fmt.Sprintf("%s. %s refuses the packets of %s, and says: %s.", apart, r.name(node), r.name(peer), n.Reason)
	case protocol.IsLinkState() && n.State != "Full" && (n.State != "2-Way" || n.Role != "DROther"):
		return fmt.Sprintf("%s yet: %s has %s in state %s.", apart, r.name(node), r.name(peer), n.State)
	}
	return ""
}

func (r adjacencyReader) belongsTo(addr netip.Addr, node int, family router.Family) bool {
	return plan.FamilyOf(addr) == family && r.plan.Owns(node, addr)
}

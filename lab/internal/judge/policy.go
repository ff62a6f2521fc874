package judge

import (
	"slices"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/reference"
	"routelab/lab/internal/topology"
)

// policy finds the packets that arrive although BGP's policy forbids it. There are two ways:
//
//   - A valley: an AS takes packets from a peer or a provider, and sends them on to a peer or
//     a provider. Nobody pays it for that.
//   - A filter: packets cross a border, although a filter there denies every prefix that holds their destination.
//
// Default routes and more specific prefixes can make the goal itself do so. What the goal does is never forbidden.
type policy struct {
	*trial
	// known holds the results of search.
	known map[arrival]*symptom
	// parts numbers the parts of the network that working links connect, by node.
	parts []int
}

// arrival is a packet at a node, with what the policy needs to know of its past.
type arrival struct {
	node int
	to   target
	// entered is the router of another AS that the packet came from, unless that is a customer. Otherwise it is noNode.
	entered int
	// asGoal means that the goal sends the packet across that border too.
	asGoal bool
}

// violation returns how the packets from a node reach a target against the policy, or nil.
func (p *policy) violation(from int, to target) *symptom {
	if !p.Plan.Topology.HasSystems() || !p.real.fate(from, to.addr).arrives {
		return nil
	}
	return p.search(arrival{node: from, to: to, entered: noNode})
}

func (p *policy) search(a arrival) *symptom {
	found, known := p.known[a]
	if known || p.Conditions.Nodes[a.node].Run == plan.Killed {
		return found
	}
	p.known[a] = nil // a loop ends here
	for _, exit := range p.real.Step(a.node, a.to.addr).Exits {
		if found == nil && p.real.beyond(a.node, exit.Node, a.to.addr).arrives {
			found = p.cross(a, exit)
		}
	}
	p.known[a] = found
	return found
}

// cross goes on with the search at the far end of an exit.
func (p *policy) cross(a arrival, exit reference.Exit) *symptom {
	border, isBorder := p.Goal.Border(a.node, exit.Node, a.to.planned)
	if !isBorder {
		a.node = exit.Node
		return p.search(a)
	}
	asGoal := slices.ContainsFunc(p.goal.Step(a.node, a.to.planned).Exits, func(want reference.Exit) bool { return want.Node == exit.Node })
	unpaid := a.entered != noNode && (border.Relation == topology.Peer || border.Relation == topology.Provider)
	switch {
	case unpaid && (!a.asGoal || !asGoal):
		return &symptom{kind: valley, node: a.node, previous: a.entered, next: exit.Node, target: a.to}
	case border.Filtered.IsValid() && !asGoal:
		return &symptom{kind: filtered, node: a.node, next: exit.Node, target: a.to}
	case border.Relation == topology.Provider:
		return p.search(arrival{node: exit.Node, to: a.to, entered: noNode})
	}
	return p.search(arrival{node: exit.Node, to: a.to, entered: a.node, asGoal: asGoal})
}

// separates reports whether only the policy can be what leaves a pair without a path in the goal:
// its nodes are in different ASes, and working links and routers connect them.
func (p *policy) separates(pair pair) bool {
	if p.Plan.SystemOf(pair.from) == p.Plan.SystemOf(pair.to) {
		return false
	}
	if p.parts == nil {
		p.parts = slices.Repeat([]int{noNode}, len(p.Plan.Nodes))
		for node := range p.parts {
			p.spread(node, node)
		}
	}
	return p.parts[pair.from] == p.parts[pair.to] && p.parts[pair.from] != noNode
}

// spread adds a node to a part, and then the nodes that it reaches.
func (p *policy) spread(node, part int) {
	if p.parts[node] != noNode || p.Conditions.Nodes[node].Run != plan.Running {
		return
	}
	p.parts[node] = part
	for _, port := range p.Plan.Nodes[node].Ports {
		for _, far := range p.Plan.Links[port.Link].Ports {
			if p.Conditions.Of(port).Carrier == plan.Up && p.Conditions.Of(far).Carrier == plan.Up {
				p.spread(far.Node, part)
			}
		}
	}
}

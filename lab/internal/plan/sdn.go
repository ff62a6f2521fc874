package plan

import (
	"net/netip"
	"slices"
)

// ControllerCondition is the state of the controller, under routing sdn.
type ControllerCondition struct {
	Run Run `json:"run"`
	// Steered has the nodes of each path that the operator has chosen, at most one to
	// each destination. It is replaced, never edited.
	Steered [][]int `json:"steered,omitempty"`
}

// Equal reports whether two states are the same.
func (c ControllerCondition) Equal(other ControllerCondition) bool {
	return c.Run == other.Run && slices.EqualFunc(c.Steered, other.Steered, slices.Equal)
}

// Steering returns the prefix that a path steers, and the routers on it. A host
// at its end stands for the subnet of its address.
func (p *Plan) Steering(path []int) (prefix netip.Prefix, routers []int) {
	end := &p.Nodes[path[len(path)-1]]
	if prefix = netip.PrefixFrom(end.Addr, end.Addr.BitLen()); end.Host {
		prefix = end.Ports[0].Addr.Masked()
	}
	return prefix, slices.DeleteFunc(slices.Clone(path), func(node int) bool { return p.Nodes[node].Host })
}

package plan

import (
	"net/netip"
	"slices"
	"time"

	"routelab/lab/internal/topology"
	"routelab/router"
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

// OpenFlowTimers follow the lab's hello and dead intervals.
func (p *Plan) OpenFlowTimers() router.OpenFlowTimers {
	ospf, _ := timers(p.routers, p.Topology.Timers)
	retry := 100*time.Millisecond + time.Duration(p.routers)*2*time.Millisecond
	return router.OpenFlowTimers{Probe: ospf.Hello, Dead: max(ospf.Dead, 2*ospf.Hello), Retry: retry}
}

// AgentConfig tells a router where the controller is. It is nil under other routing.
func (p *Plan) AgentConfig(node int) *router.AgentConfig {
	if p.RoutingOf(node) != topology.SDN {
		return nil
	}
	return &router.AgentConfig{Addr: ManagementAddr(node), Controller: netip.AddrPortFrom(StationAddr(), router.OpenFlowPort), Timers: p.OpenFlowTimers()}
}

// ControllerConfig returns all that the controller is told: its timers and the
// operator's wishes, and nothing of the network.
func (p *Plan) ControllerConfig(c Conditions) router.Config {
	config := &router.ControllerConfig{Timers: p.OpenFlowTimers()}
	for _, path := range c.Controller.Steered {
		prefix, routers := p.Steering(path)
		steered := router.SteeredPath{Prefix: prefix}
		for _, node := range routers {
			steered.Routers = append(steered.Routers, p.Nodes[node].Addr)
		}
		config.Steered = append(config.Steered, steered)
	}
	return router.Config{Name: topology.Station, Controller: config}
}

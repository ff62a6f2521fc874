package plan

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"routelab/lab/internal/topology"
	"routelab/router"
)

// These checks wait for the plan because they depend on the routing, which a
// flag may change, on the addresses, or on settings laid over each other.

// checkProtocols refuses settings under which the protocol cannot work.
func (p *Plan) checkProtocols() error {
	if p.Topology.Uses(topology.OSPF) {
		return cmp.Or(p.checkInterfaces(), p.checkLayout(), p.checkRanges(), p.checkExternals(), p.checkTimeouts())
	}
	if p.Hierarchical() {
		p.Notes = append(p.Notes, fmt.Sprintf("routing %s ignores areas and external routes; ospf uses them", p.RoutingOf(0)))
	}
	return p.checkTimeouts()
}

func (p *Plan) checkTimeouts() error {
	for i, node := range p.Topology.Nodes {
		if routing := p.RoutingOf(i); routing != topology.RIP && routing != topology.DV {
			continue
		}
		if _, rip := timers(p.routers, p.Topology.Timers, node.Timers); rip.Timeout <= rip.Update {
			return p.errorAt(0, "%s's timeout of %v is no longer than its update timer of %v, so routes would expire; make it six times as long", node.Name, rip.Timeout, rip.Update)
		}
	}
	return nil
}

func (p *Plan) errorAt(line int, format string, args ...any) error {
	return p.Topology.ErrorAt(line, format, args...)
}

// Hierarchical reports whether the topology has more than a backbone: other areas, or external routes.
func (p *Plan) Hierarchical() bool {
	return slices.ContainsFunc(p.ports, func(port *Port) bool { return p.AreaOf(port) != topology.Backbone }) ||
		slices.ContainsFunc(p.Topology.Nodes, func(node topology.Node) bool { return len(node.Externals) > 0 })
}

// Assigned reports whether a prefix is a link's subnet or a router's loopback.
func (p *Plan) Assigned(prefix netip.Prefix) bool {
	_, link := p.subnets[prefix]
	node, owned := p.NodeOf(prefix.Addr())
	return link || owned && !p.Nodes[node].Host && prefix.IsSingleIP() && prefix.Addr() == p.Nodes[node].Addr
}

func (p *Plan) checkInterfaces() error {
	const longestPassword = 8
	for _, port := range p.ports {
		name, line := p.Nodes[port.Node].Name, p.Topology.Links[port.Link].Line
		switch timers, auth := p.TimersOf(port), p.AuthOf(port); {
		case p.Nodes[port.Node].Host || p.RoutingOf(port.Node) != topology.OSPF:
		case timers.Dead <= timers.Hello:
			return p.errorAt(line, "%s's dead interval of %v on this link is no longer than its hello interval of %v, so neighbours would expire; make it four times as long", name, timers.Dead, timers.Hello)
		case auth.Type == router.AuthPassword && len(auth.Key) > longestPassword:
			return p.errorAt(line, "%s's password on this link has %d characters and OSPF carries %d; shorten it, or use type hmac-sha-256", name, len(auth.Key), longestPassword)
		}
	}
	return nil
}

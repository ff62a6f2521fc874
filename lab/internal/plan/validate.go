package plan

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/protocols"
	"routelab/router"
)

// validator refuses settings that cannot work, and adds notes about those that
// will surprise. Package topology cannot make these checks, because they depend
// on the addresses or on how the settings of the lab, a link and a router combine.
type validator struct{ *Plan }

// checkDaemons refuses authentication that a router's daemon lacks.
func (p validator) checkDaemons() error {
	for _, port := range p.ports {
		if daemon, auth := p.Topology.DaemonOf(port.Node), p.AuthOf(port).Type; slices.Contains(daemon.LacksAuth, auth) {
			return exit.Errorf(exit.BadInput, "%s: %s runs %s, which the lab cannot set up for %s; use md5 on its links",
				p.Topology.Source, p.Nodes[port.Node].Name, daemon.Title, auth)
		}
	}
	return nil
}

// checkProtocols refuses settings under which the protocol cannot work.
func (p validator) checkProtocols() error {
	if p.Topology.Uses(func(protocol *protocols.Protocol) bool { return protocol.Areas }) {
		return cmp.Or(p.checkInterfaces(), p.checkLayout(), p.checkRanges(), p.checkExternals(), p.checkTimeouts())
	}
	if p.Hierarchical() {
		p.Notes = append(p.Notes, fmt.Sprintf("routing %s ignores areas and external routes; ospf uses them", p.RoutingOf(0)))
	}
	return cmp.Or(p.checkInterfaces(), p.checkTimeouts())
}

func (p validator) checkTimeouts() error {
	for i, node := range p.Topology.Nodes {
		if !p.ProtocolOf(i).IsDistanceVector() {
			continue
		}
		if _, rip := p.Timers().with(p.Topology.Timers, node.Timers); rip.Timeout <= rip.Update {
			return p.errorAt(0, "%s's timeout of %v is no longer than its update timer of %v, so routes would expire; make it six times as long", node.Name, rip.Timeout, rip.Update)
		}
	}
	return nil
}

func (p validator) checkInterfaces() error {
	for _, port := range p.ports {
		name, line := p.Nodes[port.Node].Name, p.Topology.Links[port.Link].Line
		protocol := p.ProtocolOf(port.Node)
		switch timers, auth := p.Timers().ospfOn(port), p.AuthOf(port); {
		case p.Nodes[port.Node].Host || !protocol.IsLinkState():
		case timers.Dead <= timers.Hello:
			return p.errorAt(line, "%s's dead interval of %v on this link is no longer than its hello interval of %v, so neighbours would expire; make it four times as long", name, timers.Dead, timers.Hello)
		case auth.Type == router.AuthPassword && protocol.MaxPassword > 0 && len(auth.Key) > protocol.MaxPassword:
			return p.errorAt(line, "%s's password on this link has %d characters and %s carries %d; shorten it, or use type hmac-sha-256", name, len(auth.Key), strings.ToUpper(string(protocol.Name)), protocol.MaxPassword)
		}
	}
	return nil
}

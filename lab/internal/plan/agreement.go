package plan

import (
	"fmt"
	"slices"
	"time"

	"routelab/lab/internal/topology"
	"routelab/router"
)

// terms are the settings that routers must share to become neighbours.
type terms struct {
	area        topology.AreaID
	hello, dead time.Duration
	auth        router.Auth
}

func (p validator) termsOf(port *Port) terms {
	var t terms
	protocol := p.ProtocolOf(port.Node)
	if protocol.IsIGP() {
		t.auth = p.AuthOf(port)
	}
	if protocol.Areas {
		t.area = p.AreaOf(port)
	}
	if protocol.IsLinkState() {
		timers := p.Timers().ospfOn(port)
		t.hello, t.dead = timers.Hello, timers.Dead
	}
	return t
}

func (t terms) difference(other terms) string {
	switch {
	case t.area != other.area:
		return "areas"
	case t.auth != other.auth:
		return "keys"
	}
	return "timers"
}

// formGroups sorts the routers of each link by their terms, and notes where they differ.
func (p validator) formGroups() {
	var seen []terms
	for _, link := range p.Links {
		if link.Border {
			continue
		}
		var first *Port
		seen = seen[:0]
		for _, port := range link.Ports {
			if p.Nodes[port.Node].Host {
				continue
			}
			own := p.termsOf(port)
			if port.Group = slices.Index(seen, own); port.Group >= 0 {
				continue
			}
			if port.Group, seen = len(seen), append(seen, own); first == nil {
				first = port
				continue
			}
			p.Notes = append(p.Notes, fmt.Sprintf("%s and %s will not be neighbours on %s, because their %s differ; `show neighbors %[1]s` tells how",
				p.Nodes[first.Node].Name, p.Nodes[port.Node].Name, link.Name, own.difference(seen[0])))
		}
		p.noteNoCandidate(link)
	}
}

func (p validator) noteNoCandidate(link Link) {
	routers, elects := 0, false
	for _, port := range link.Ports {
		if !p.Nodes[port.Node].Host {
			elects = p.ProtocolOf(port.Node).ElectsDR
			if routers++; p.Priority(port.Node) > 0 {
				return
			}
		}
	}
	if routers > 1 && len(link.Ports) > 2 && elects {
		p.Notes = append(p.Notes, fmt.Sprintf("no routes will cross %s: all its routers have priority 0, so none can be its designated router", link.Name))
	}
}

package engine

import (
	"fmt"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/text"
)

// titleBGP is indexed by whether the session runs over IPv6.
var titleBGP = map[bool]string{false: "BGP", true: "BGP over IPv6"}

// bgpEnd is one router's side of a session. Session is nil if the router has no such neighbour.
type bgpEnd struct {
	router *peer
	*backend.Session
}

func (e bgpEnd) established() bool { return e.Session != nil && e.State == "Established" }

// sessionWith returns the session that one router has with another, an established one if possible, or nil.
func (s *survey) sessionWith(own, far *peer, ipv6 bool) (found *backend.Session) {
	for i, session := range own.Sessions {
		if session.Addr.Is6() == ipv6 && s.is(far, session.Addr, session.ID) && !(bgpEnd{own, found}).established() {
			found = &own.Sessions[i]
		}
	}
	return found
}

// session examines BGP between two routers. Every router that can be asked must report it as established.
func (s *survey) session(a, b *peer, ipv6 bool) relation {
	own, far := bgpEnd{a, s.sessionWith(a, b, ipv6)}, bgpEnd{b, s.sessionWith(b, a, ipv6)}
	r := relation{title: titleBGP[ipv6]}
	if own.established() && (far.established() || b.silent != "") || far.established() && a.silent != "" {
		r.up, r.problems = r.title+" is in state Established", eachWay(own, far, bgpEnd.whyNoRoutes)
		return r
	}
	// Each check assumes that those before it found nothing.
	for _, check := range []func() []string{
		func() []string { return unknown(a, b) },
		func() []string { return eachWay(own, far, s.whyNotConfigured) },
		func() []string { return eachWay(own, far, s.whyNoConnection) },
		func() []string { return eachWay(own, far, bgpEnd.progress) },
	} {
		if r.problems = check(); len(r.problems) > 0 {
			break
		}
	}
	return r
}

func (e bgpEnd) whyNoRoutes(far bgpEnd) string {
	switch own, other := e.router.name, far.router.name; {
	case e.Session == nil || e.NoImport+e.NoExport == "":
		return ""
	case e.NoImport == e.NoExport:
		return fmt.Sprintf("%s sends no routes to %s and accepts none (%s)", own, other, e.NoImport)
	case e.NoExport == "":
		return fmt.Sprintf("%s accepts no routes from %s (%s)", own, other, e.NoImport)
	default:
		return fmt.Sprintf("%s sends no routes to %s (%s)", own, other, e.NoExport)
	}
}

func (s *survey) whyNotConfigured(e, far bgpEnd) string {
	own, other := e.router, far.router
	switch {
	case own.AS == 0 && len(own.Sessions) == 0:
		return own.name + " runs no BGP"
	case e.Session == nil:
		var strangers []string
		for _, session := range own.Sessions {
			if len(s.plan.Owners(session.Addr)) == 0 {
				strangers = append(strangers, session.Addr.String())
			}
		}
		problem := fmt.Sprintf("%s has no neighbour with an address of %s", own.name, other.name)
		if len(strangers) > 0 {
			problem += fmt.Sprintf(" (it names %s, which no node has)", text.List(strangers))
		}
		return problem
	case far.Session != nil && e.AS != 0 && far.LocalAS != 0 && e.AS != far.LocalAS:
		return fmt.Sprintf("%s expects %s to be in AS %d, but %[2]s is in AS %[4]d", own.name, other.name, e.AS, far.LocalAS)
	}
	return ""
}

func (s *survey) whyNoConnection(e, far bgpEnd) string {
	own, other := e.router, far.router
	table, err := s.tracker.net.Table(own.node, nil)
	if err == nil && !e.Addr.IsLinkLocalUnicast() && longestMatch(table, e.Addr) == nil {
		return fmt.Sprintf("%s has no route to %s, the address that it has for %s", own.name, e.Addr, other.name)
	}
	// The kernel takes the source address from the outgoing interface, so it never chooses one on lo.
	onPort := slices.ContainsFunc(s.plan.Nodes[own.node].Ports, func(port *plan.Port) bool { return port.Has(far.Addr) })
	if e.NoSource && !onPort {
		return fmt.Sprintf("%s expects %s to connect from %s, but %[2]s has no update-source", other.name, own.name, far.Addr)
	}
	return ""
}

func (e bgpEnd) progress(far bgpEnd) string {
	state := fmt.Sprintf("%s has %s in state %s", e.router.name, far.router.name, e.State)
	if e.Reason != "" {
		state += fmt.Sprintf(" (%s)", e.Reason)
	}
	return state
}

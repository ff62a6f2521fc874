package plan

import (
	"cmp"
	"time"

	"routelab/lab/internal/topology"
	"routelab/router"
)

// OwnLocalPref is the local preference of the prefixes that an AS originates.
const OwnLocalPref = 1000

// LocalPref returns the local preference that a relation gives a neighbour's
// routes: a customer pays, a peer is free, and a provider is paid.
func LocalPref(relation topology.Relation) uint32 {
	switch relation {
	case topology.Customer:
		return 150
	case topology.Provider:
		return 50
	default:
		return router.DefaultLocalPref
	}
}

// A route is tagged where it enters an AS, so that every router there knows
// whether it may go to a peer or a provider. The tags never leave the AS.
const (
	fromPeer     router.Community = 64512<<16 | 2
	fromProvider router.Community = 64512<<16 | 3
)

// bgpConfig returns what a router is told of BGP, or nil in a lab without ASes.
func (p *Plan) bgpConfig(node int, c Conditions) *router.BGPConfig {
	own := p.SystemOf(node)
	if own == nil {
		return nil
	}
	config := p.bgpTimers(node)
	config.AS = uint32(own.Number)
	for _, view := range p.views {
		if p.Nodes[node].IP.Has(view.IP) {
			view.addSpeaker(&config, node, c)
		}
	}
	return &config
}

// addSpeaker adds the prefixes and sessions of a view. Each family has sessions of its own.
func (p *Plan) addSpeaker(config *router.BGPConfig, node int, c Conditions) {
	for _, prefix := range p.Origins(node, c) {
		config.Announce = append(config.Announce, router.Announcement{Prefix: prefix, Discard: true, LocalPref: OwnLocalPref})
	}
	inside := p.shapeAcross(p.SystemOf(node), c)
	for _, s := range p.Sessions(node) {
		neighbor := router.BGPNeighbor{AS: uint32(p.SystemOf(s.Peer).Number), Client: s.Client}
		if s.External() {
			neighbor.Addr, neighbor.Local = s.Far.Addr.Addr(), s.Own.Addr.Addr()
			neighbor.Import, neighbor.Export = p.policies(s.Relation, p.Speaker(node, c).Policy(p.Nodes[s.Peer].Name))
			neighbor.Hold, neighbor.Retry = suitedBGP(config, c.Of(s.Own).Shape)
		} else {
			neighbor.Addr, neighbor.Local, neighbor.NextHopSelf = p.Nodes[s.Peer].Addr, p.Nodes[node].Addr, true
			neighbor.Hold, neighbor.Retry = suitedBGP(config, inside)
		}
		config.Neighbors = append(config.Neighbors, neighbor)
	}
}

func (p *Plan) bgpTimers(node int) router.BGPConfig {
	switch {
	case cmp.Or(p.Topology.Nodes[node].Timers.Preset, p.Topology.Timers.Preset) == topology.StandardTimers:
		return router.StandardBGP()
	case p.routers > 100:
		return router.BGPConfig{Hold: 21 * time.Second, Retry: 2 * time.Second}
	}
	return router.BGPConfig{Hold: 3 * time.Second, Retry: time.Second}
}

func (p *Plan) policies(relation topology.Relation, own topology.Policy) (in, out router.Policy) {
	in = router.Policy{Prefixes: p.prefixRules(own.Import), LocalPref: cmp.Or(own.LocalPref, LocalPref(relation))}
	out = router.Policy{Prefixes: p.prefixRules(own.Export), Prepend: own.Prepend, MED: own.MED}
	switch unpaid := []router.Community{fromPeer, fromProvider}; relation {
	case topology.Customer:
		out.RemoveCommunities = unpaid
	case topology.Peer:
		in.AddCommunities, out.DenyCommunities = []router.Community{fromPeer}, unpaid
	case topology.Provider:
		in.AddCommunities, out.DenyCommunities = []router.Community{fromProvider}, unpaid
	case topology.Unrelated:
	}
	return in, out
}

func (p *Plan) prefixRules(filter topology.Filter) (rules []router.PrefixRule) {
	for _, rule := range filter {
		prefix := cmp.Or(rule.Prefix, p.IP.Default())
		longest := prefix.Addr().BitLen()
		if rule.Exact {
			longest = 0
		}
		rules = append(rules, router.PrefixRule{Prefix: prefix, MaxLen: longest, Deny: rule.Deny})
	}
	return rules
}

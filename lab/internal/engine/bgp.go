package engine

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// BGP is a router's sessions and paths, by name.
type BGP struct {
	AS       topology.ASN `json:"as"`
	Sessions []BGPSession `json:"sessions"`
	Prefixes []BGPPrefix  `json:"prefixes"`
}

// BGPSession is a session with the name of its neighbour.
type BGPSession struct {
	Node string `json:"node"`
	// Role is what the neighbour is to the router: "customer", "peer", "provider" or
	// "external" in another AS, and "client", "reflector" or "internal" in its own.
	Role string `json:"role"`
	router.BGPSession
}

// BGPPrefix is all the paths to one prefix. The chosen one, if any, is first.
type BGPPrefix struct {
	To     string       `json:"to"`
	Prefix netip.Prefix `json:"prefix"`
	Paths  []BGPPath    `json:"paths"`
}

// BGPPath is a path with the names of its routers, which the router's own announcement lacks.
type BGPPath struct {
	// Neighbor told of the path, Via is its next hop, and Router has its router ID.
	Neighbor string `json:"neighbor,omitempty"`
	Via      string `json:"via,omitempty"`
	Router   string `json:"router,omitempty"`
	router.BGPPath
}

// Way writes the AS path as routers show it, nearest first.
func (p BGPPath) Way() string {
	if len(p.ASPath) == 0 {
		return "(empty)"
	}
	return strings.Trim(fmt.Sprint(p.ASPath), "[]")
}

func requireSystems(t *topology.Topology) error {
	if !t.HasSystems() {
		return exit.Errorf(exit.BadInput, "%s has no autonomous systems, so no router speaks BGP; give each router an AS, as in \"lab examples hot-potato\"", t.Name)
	}
	return nil
}

func (c *Controller) nameBGP(node int, state *router.BGPState) *BGP {
	if state == nil {
		state = &router.BGPState{}
	}
	named := &BGP{AS: topology.ASN(state.AS), Sessions: []BGPSession{}, Prefixes: []BGPPrefix{}}
	roles := c.roles(node)
	for _, s := range state.Sessions {
		name := c.plan.AddrName(s.Addr)
		s.Reason = c.withNames(s.Reason)
		named.Sessions = append(named.Sessions, BGPSession{Node: name, Role: roles[name], BGPSession: s})
	}
	for _, held := range state.Prefixes {
		prefix := BGPPrefix{To: c.plan.PrefixName(held.Prefix), Prefix: held.Prefix}
		for _, path := range held.Paths {
			p := BGPPath{BGPPath: path}
			if path.From.IsValid() {
				p.Neighbor, p.Via, p.Router = c.plan.AddrName(path.From), c.plan.AddrName(path.NextHop), c.plan.AddrName(path.RouterID)
			}
			prefix.Paths = append(prefix.Paths, p)
		}
		named.Prefixes = append(named.Prefixes, prefix)
	}
	return named
}

func (c *Controller) roles(node int) map[string]string {
	roles := map[string]string{}
	for _, s := range c.plan.Sessions(node) {
		role := "internal"
		switch reflectors := c.plan.SystemOf(node).Reflectors; {
		case s.External():
			role = cmp.Or(string(s.Relation), "external")
		case s.Client:
			role = "client"
		case slices.Contains(reflectors, s.Peer):
			role = "reflector"
		}
		roles[c.name(s.Peer)] = role
	}
	return roles
}

// asPaths gives the AS path of each route that BGP has chosen.
func asPaths(state *router.BGPState) map[netip.Prefix][]uint32 {
	paths := map[netip.Prefix][]uint32{}
	if state != nil {
		for _, held := range state.Prefixes {
			if len(held.Paths) > 0 && held.Paths[0].Best {
				paths[held.Prefix] = held.Paths[0].ASPath
			}
		}
	}
	return paths
}

// systemAt returns the AS of the node that has an address, or 0.
func (c *Controller) systemAt(addr netip.Addr) topology.ASN {
	if node, ok := c.plan.NodeOf(addr); ok {
		return c.plan.Topology.Nodes[node].AS
	}
	return 0
}

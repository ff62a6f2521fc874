package topology

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"

	"routelab/lab/internal/protocols"
	"routelab/lab/internal/text"
)

// ASN numbers an autonomous system. It is 0 throughout a topology that has none.
type ASN uint32

// MaxASN is the highest number of an AS: the last of 32 bits is reserved (RFC 7300).
const MaxASN = 1<<32 - 2

// String writes "AS 7".
func (n ASN) String() string { return "AS " + strconv.FormatUint(uint64(n), 10) }

// System holds the settings of an autonomous system.
type System struct {
	Number ASN `json:"number"`
	// Routing is empty where it is that of the topology.
	Routing protocols.Routing `json:"routing,omitempty"`
	// Providers and Peers are as the file lists them: a peering may stand at either end.
	Providers []ASN `json:"providers,omitempty"`
	Peers     []ASN `json:"peers,omitempty"`
	// Reflectors names the route reflectors. With none, iBGP is a full mesh.
	Reflectors []string `json:"reflectors,omitempty"`
	Line       int      `json:"line,omitempty"`
}

// IGPs names the protocols that can run inside an AS.
func IGPs() []string { return protocols.Names((*protocols.Protocol).IsIGP) }

// Relation is what a neighbouring AS is to one's own.
type Relation string

// The relations. Unrelated is that of all neighbours in a topology that gives none.
const (
	Unrelated Relation = ""
	Customer  Relation = "customer"
	Peer      Relation = "peer"
	Provider  Relation = "provider"
)

// Speaker is what a router says in BGP beyond what follows from its AS.
type Speaker struct {
	// Announces are the prefixes that it originates besides that of its AS.
	Announces []netip.Prefix `json:"announce,omitempty"`
	Policies  []Policy       `json:"neighbors,omitempty"`
}

// HasSystems reports whether the routers are grouped into ASes. Either all are, or none.
func (t *Topology) HasSystems() bool { return len(t.Systems) > 0 }

// System returns the settings of an AS, or nil if no router is in it.
func (t *Topology) System(number ASN) *System {
	at, found := slices.BinarySearchFunc(t.Systems, number, func(s System, n ASN) int { return cmp.Compare(s.Number, n) })
	if !found {
		return nil
	}
	return &t.Systems[at]
}

// RoutingOf returns the protocol that a node's AS runs, or the topology's.
func (t *Topology) RoutingOf(node int) protocols.Routing {
	if system := t.System(t.Nodes[node].AS); system != nil && system.Routing != "" {
		return system.Routing
	}
	return t.Routing
}

// Protocols describes each kind of routing that some router runs.
func (t *Topology) Protocols() []*protocols.Protocol {
	if !t.HasSystems() {
		return []*protocols.Protocol{t.Routing.Protocol()}
	}
	return slices.DeleteFunc(slices.Clone(protocols.All()), func(p *protocols.Protocol) bool {
		return !slices.ContainsFunc(t.Systems, func(s System) bool { return cmp.Or(s.Routing, t.Routing) == p.Name })
	})
}

// Uses reports whether any router runs a protocol that passes a test.
func (t *Topology) Uses(test func(*protocols.Protocol) bool) bool {
	return slices.ContainsFunc(t.Protocols(), test)
}

// DescribeRouting writes "routing ospf", or "routing ospf and rip in 3 ASes joined by BGP".
func (t *Topology) DescribeRouting() string {
	if !t.HasSystems() {
		return "routing " + string(t.Routing)
	}
	used := protocols.Names(func(p *protocols.Protocol) bool { return slices.Contains(t.Protocols(), p) })
	if len(t.Systems) == 1 {
		return "routing " + used[0] + " and BGP in " + t.Systems[0].Number.String()
	}
	return "routing " + text.List(used) + " in " + text.Number(len(t.Systems)) + " ASes joined by BGP"
}

// SetRouting makes every router run one kind of routing. It leaves alone the
// topology of which t may be a shallow copy.
func (t *Topology) SetRouting(routing protocols.Routing) {
	t.Routing, t.Systems = routing, slices.Clone(t.Systems)
	for i := range t.Systems {
		t.Systems[i].Routing = ""
	}
}

// Border reports whether a link joins routers of different ASes.
func (t *Topology) Border(link *Link) bool {
	var first ASN
	for _, end := range link.Ends {
		if node := &t.Nodes[end.Node]; !node.Host {
			if first = cmp.Or(first, node.AS); node.AS != first {
				return true
			}
		}
	}
	return false
}

// crossings yields each ordered pair of routers of different ASes that share a link.
func (t *Topology) crossings(yield func(from, to int) bool) {
	for i := range t.Links {
		if link := &t.Links[i]; t.Border(link) {
			for _, from := range link.Ends {
				for _, to := range link.Ends {
					if a, b := &t.Nodes[from.Node], &t.Nodes[to.Node]; !a.Host && !b.Host && a.AS != b.AS && !yield(from.Node, to.Node) {
						return
					}
				}
			}
		}
	}
}

// Relations says what the second AS of a pair is to the first.
type Relations map[[2]ASN]Relation

// Relations returns those that the topology gives, as seen from both ends.
func (t *Topology) Relations() Relations {
	relations := Relations{}
	for _, s := range t.Systems {
		for _, provider := range s.Providers {
			relations[[2]ASN{s.Number, provider}], relations[[2]ASN{provider, s.Number}] = Provider, Customer
		}
		for _, peer := range s.Peers {
			relations[[2]ASN{s.Number, peer}], relations[[2]ASN{peer, s.Number}] = Peer, Peer
		}
	}
	return relations
}

// Of returns what a neighbour is to an AS. Once any relation is given, nobody
// carries traffic for nothing, so neighbours without one are peers.
func (r Relations) Of(own, neighbor ASN) Relation {
	if len(r) == 0 {
		return Unrelated
	}
	return cmp.Or(r[[2]ASN{own, neighbor}], Peer)
}

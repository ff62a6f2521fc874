package topology

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"routelab/lab/internal/protocols"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology/values"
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
	// Routing is the IGP of this AS. If it is empty, the topology's routing is used.
	Routing protocols.Routing `json:"routing,omitempty"`
	// Providers and Peers are as the file lists them. Either of two peers may list the other.
	Providers []ASN `json:"providers,omitempty"`
	Peers     []ASN `json:"peers,omitempty"`
	// Reflectors names the route reflectors. With none, iBGP is a full mesh.
	Reflectors []string `json:"reflectors,omitempty"`
	Line       int      `json:"line,omitempty"`
}

// IGPs names the protocols that can run inside an AS.
func IGPs() []string { return protocols.Names((*protocols.Protocol).IsIGP) }

// Relation is the business relationship of a neighbouring AS, seen from the local AS.
type Relation string

// The relations. In a topology that gives no relation, all neighbours are Unrelated.
const (
	Unrelated Relation = ""
	Customer  Relation = "customer"
	Peer      Relation = "peer"
	Provider  Relation = "provider"
)

// Speaker holds the BGP settings of one router.
type Speaker struct {
	// Announces lists the prefixes that the router originates, besides that of its AS.
	Announces []netip.Prefix `json:"announce,omitempty"`
	Policies  []Policy       `json:"neighbors,omitempty"`
}

// HasSystems reports whether the routers are grouped into ASes. If one router is in an AS, all are.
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

// SetRouting makes every router run the same kind of routing. It copies Systems first, so it is
// safe to call on a shallow copy of a topology.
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

// borderPairs yields each ordered pair of routers of different ASes that share a link.
func (t *Topology) borderPairs(yield func(from, to int) bool) {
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

// Relations gives the relation of the second AS of a pair, seen from the first. For example, {1,
// 2}: Provider means that AS 2 is a provider of AS 1.
type Relations map[[2]ASN]Relation

// Relations returns the relations that the topology gives, each in both directions.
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

// Of returns the relation of a neighbour, seen from the AS own. If the topology gives any relation,
// neighbours without one count as peers, so that no AS gives free transit.
func (r Relations) Of(own, neighbor ASN) Relation {
	if len(r) == 0 {
		return Unrelated
	}
	return cmp.Or(r[[2]ASN{own, neighbor}], Peer)
}

// asTrans is reserved: it replaces a 4-byte AS number in messages to old routers (RFC 6793).
const asTrans = 23456

// ParseASN reads "7" or "AS7".
func ParseASN(text string) (ASN, error) {
	n, err := strconv.ParseUint(strings.TrimSpace(strings.TrimPrefix(strings.ToLower(text), "as")), 10, 32)
	switch {
	case err != nil || n < 1 || n > MaxASN:
		return 0, values.Errorf("bad AS number %s; use a whole number from 1 to %d", values.Quote(text), ASN(MaxASN))
	case n == asTrans:
		return 0, values.Errorf("AS number %d is reserved for the change to 4-byte numbers; use another", n)
	}
	return ASN(n), nil
}

// Policy is a router's BGP policy toward one neighbour in another AS.
type Policy struct {
	Neighbor string `json:"neighbor"`
	// LocalPref is the local preference of the neighbour's routes. With 0, it follows from the
	// relation.
	LocalPref uint32 `json:"local_pref,omitempty"`
	// Prepend is the number of extra copies of the local AS in the paths sent to the neighbour.
	Prepend int `json:"prepend,omitempty"`
	// MED is the multi-exit discriminator of the routes sent to the neighbour.
	MED    uint32 `json:"med,omitempty"`
	Import Filter `json:"import,omitempty"`
	Export Filter `json:"export,omitempty"`
	Line   int    `json:"line,omitempty"`
}

// MaxPrepend bounds Prepend. It is enough to make a path longer than any other in a usual lab.
const MaxPrepend = 16

// Policy returns the policy toward a neighbour, or the zero Policy if none is given.
func (s *Speaker) Policy(neighbor string) Policy {
	if at := slices.IndexFunc(s.Policies, func(p Policy) bool { return strings.EqualFold(p.Neighbor, neighbor) }); at >= 0 {
		return s.Policies[at]
	}
	return Policy{}
}

// Filter is a list of rules. The first that matches a prefix decides, and a
// prefix that none matches passes.
type Filter []Rule

// Rule permits or denies a prefix and those within it.
type Rule struct {
	Deny bool `json:"deny,omitempty"`
	// Prefix is the zero Prefix in a rule for "any", which matches both IP versions.
	Prefix netip.Prefix `json:"prefix,omitzero"`
	// Exact matches only the prefix itself, and not the more specific prefixes within it.
	Exact bool `json:"exact,omitempty"`
}

// String writes the rule as ParseRule reads it.
func (r Rule) String() string {
	action, prefix := "permit", "any"
	if r.Deny {
		action = "deny"
	}
	if r.Prefix.IsValid() {
		prefix = r.Prefix.String()
	}
	if r.Exact {
		prefix += " exact"
	}
	return action + " " + prefix
}

// ParseRule reads "deny 192.0.2.0/24", "permit 10.1.0.0/16 exact" or "deny any".
func ParseRule(text string) (rule Rule, err error) {
	words := strings.Fields(strings.ToLower(text))
	if len(words) < 2 || len(words) > 3 || words[0] != "permit" && words[0] != "deny" || words[1] == "any" && len(words) > 2 {
		return rule, values.Errorf(`bad rule %s; write permit or deny and then a prefix or any, as in "deny 192.0.2.0/24"`, values.Quote(text))
	}
	rule.Deny = words[0] == "deny"
	if words[1] != "any" {
		rule.Prefix, err = ParseRoute(words[1])
	}
	if rule.Exact = len(words) == 3; err == nil && rule.Exact {
		_, err = values.Choose("word after the prefix", words[2], []string{"exact"})
	}
	return rule, err
}

// ParseRoute reads a prefix that can be announced, or "default".
func ParseRoute(text string) (netip.Prefix, error) {
	if strings.EqualFold(text, "default") || text == "0.0.0.0/0" {
		return netip.PrefixFrom(netip.IPv4Unspecified(), 0), nil
	}
	return ParseSubnet(text)
}

// CheckNeighbor returns an error unless two nodes are eBGP neighbours, which a policy requires.
func (t *Topology) CheckNeighbor(node, neighbor int) error {
	a, b := &t.Nodes[node], &t.Nodes[neighbor]
	switch {
	case b.Host || a.AS == b.AS:
		return values.Errorf("%s is not a router in an AS other than %s's; policy applies between ASes", b.Name, a.Name)
	case len(t.Between(node, neighbor)) == 0:
		return values.Errorf("no link joins %s and %s, so they are not neighbours; add the link \"%[1]s %[2]s\", or name another router", a.Name, b.Name)
	}
	return nil
}

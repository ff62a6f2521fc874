package topology

import (
	"net/netip"
	"slices"
	"strings"
)

// Policy is how a router treats one neighbour in another AS.
type Policy struct {
	Neighbor string `json:"neighbor"`
	// LocalPref ranks the neighbour's routes. With 0 the relation does.
	LocalPref uint32 `json:"local_pref,omitempty"`
	// Prepend is how many more times than once the own AS is put on the paths sent to it.
	Prepend int `json:"prepend,omitempty"`
	// MED goes with the routes sent to it.
	MED    uint32 `json:"med,omitempty"`
	Import Filter `json:"import,omitempty"`
	Export Filter `json:"export,omitempty"`
	Line   int    `json:"line,omitempty"`
}

// MaxPrepend is far more than it takes to lose against any path of a lab.
const MaxPrepend = 16

// Policy returns that toward a neighbour, which is zero if none is given.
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
	// Prefix is invalid in a rule for any prefix of any family.
	Prefix netip.Prefix `json:"prefix,omitzero"`
	// Exact leaves out the prefixes within it.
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
		return rule, badInput(`bad rule %s; write permit or deny and then a prefix or any, as in "deny 192.0.2.0/24"`, quote(text))
	}
	rule.Deny = words[0] == "deny"
	if words[1] != "any" {
		rule.Prefix, err = ParseRoute(words[1])
	}
	if rule.Exact = len(words) == 3; err == nil && rule.Exact {
		_, err = choose("word after the prefix", words[2], []string{"exact"})
	}
	return rule, err
}

// ParseRoute reads a prefix that can be announced, or "default".
func ParseRoute(text string) (netip.Prefix, error) {
	if strings.EqualFold(text, "default") || text == "0.0.0.0/0" {
		return netip.PrefixFrom(netip.IPv4Unspecified(), 0), nil
	}
	return parseSubnet(text)
}

// CheckNeighbor reports why a router can have no policy toward another node, if it cannot.
func (t *Topology) CheckNeighbor(node, neighbor int) error {
	a, b := &t.Nodes[node], &t.Nodes[neighbor]
	switch {
	case b.Host || a.AS == b.AS:
		return badInput("%s is no router of another AS than %s's; policy applies between ASes", b.Name, a.Name)
	case len(t.Between(node, neighbor)) == 0:
		return badInput("no link joins %s and %s, so they are not neighbours; add the link \"%[1]s %[2]s\", or name another router", a.Name, b.Name)
	}
	return nil
}

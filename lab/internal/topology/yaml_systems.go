package topology

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"routelab/lab/internal/protocols"

	"go.yaml.in/yaml/v3"
)

// asTrans stands in for a long AS number toward old routers (RFC 6793), so no AS may have it.
const asTrans = 23456

// parseASN reads "7" or "AS7".
func parseASN(text string) (ASN, error) {
	n, err := strconv.ParseUint(strings.TrimSpace(strings.TrimPrefix(strings.ToLower(text), "as")), 10, 32)
	switch {
	case err != nil || n < 1 || n > MaxASN:
		return 0, badInput("bad AS number %s; use a whole number from 1 to %d", quote(text), ASN(MaxASN))
	case n == asTrans:
		return 0, badInput("AS number %d is reserved for the change to 4-byte numbers; use another", n)
	}
	return ASN(n), nil
}

// systems reads {1: {routing: ospf, providers: [2], peers: [3], reflectors: [1a]}}.
func (r yamlReader) systems(n *yaml.Node) error {
	if n.Kind != yaml.MappingNode {
		return r.errorf(n.Line, "as maps each AS to its settings, as in {1: {providers: [2]}}; a router's own is given under routers, as in 1a: {as: 1}")
	}
	lines := map[ASN]int{}
	for key, settings := range pairs(n) {
		number, err := parseASN(key.Value)
		if err != nil {
			return r.at(key.Line, err)
		}
		if first, twice := lines[number]; twice {
			return r.errorf(key.Line, "%v is already given on line %d; merge the two", number, first)
		}
		system := System{Number: number, Line: key.Line}
		if !absent(settings) {
			if err := r.system(settings, &system); err != nil {
				return err
			}
		}
		r.t.Systems, lines[number] = append(r.t.Systems, system), key.Line
	}
	return nil
}

func (r yamlReader) system(n *yaml.Node, s *System) error {
	return r.fields(n, "an AS", []field{
		{"routing", r.text("routing", func(text string) error {
			routing, err := choose("routing inside an AS", text, IGPs())
			s.Routing = protocols.Routing(routing)
			return err
		})},
		{"providers", eachOnce(r, "a provider", &s.Providers, parseASN)},
		{"peers", eachOnce(r, "a peer", &s.Peers, parseASN)},
		{"reflectors", eachOnce(r, "a reflector", &s.Reflectors, func(name string) (string, error) { return name, checkNodeName(name) })},
	})
}

// eachOnce makes a reader of one value or a list, in which to repeat one changes nothing.
func eachOnce[T comparable](r yamlReader, what string, values *[]T, parse func(string) (T, error)) func(*yaml.Node) error {
	return r.oneOrMore(r.text(what, func(text string) error {
		value, err := parse(text)
		*values = appendNew(*values, value)
		return err
	}))
}

func appendNew[T comparable](values []T, value T) []T {
	if slices.Contains(values, value) {
		return values
	}
	return append(values, value)
}

// speakerFields are a router's settings that concern BGP.
func (r yamlReader) speakerFields(node *Node) []field {
	return []field{
		{"as", r.text("as", func(text string) (err error) {
			node.AS, err = parseASN(text)
			return err
		})},
		{"announce", eachOnce(r, "a prefix", &node.Announces, ParseRoute)},
		{"neighbors", func(n *yaml.Node) error { return r.policies(n, &node.Speaker) }},
	}
}

// policies reads {2a: {local_pref: 300, import: [deny 192.0.2.0/24]}}.
func (r yamlReader) policies(n *yaml.Node, speaker *Speaker) error {
	if n.Kind != yaml.MappingNode {
		return r.errorf(n.Line, "neighbors maps each router to the policy toward it, as in {2a: {local_pref: 300}}")
	}
	for key, settings := range pairs(n) {
		if first := speaker.Policy(key.Value); first.Neighbor != "" {
			return r.errorf(key.Line, "neighbor %s is already given on line %d; merge the two", first.Neighbor, first.Line)
		}
		policy := Policy{Neighbor: key.Value, Line: key.Line}
		if !absent(settings) {
			if err := r.policy(settings, &policy); err != nil {
				return err
			}
		}
		speaker.Policies = append(speaker.Policies, policy)
	}
	return nil
}

func (r yamlReader) policy(n *yaml.Node, p *Policy) error {
	number := func(key string, least int, to *uint32) field {
		return field{key, r.text(key, func(text string) error {
			value, err := parseNumber(key, text, least, math.MaxInt32)
			*to = uint32(value)
			return err
		})}
	}
	return r.fields(n, "a neighbor", []field{
		number("local_pref", 1, &p.LocalPref),
		number("med", 0, &p.MED),
		{"prepend", r.text("prepend", func(text string) (err error) {
			p.Prepend, err = parseNumber("prepend", text, 0, MaxPrepend)
			return err
		})},
		{"import", eachOnce(r, "a rule", (*[]Rule)(&p.Import), ParseRule)},
		{"export", eachOnce(r, "a rule", (*[]Rule)(&p.Export), ParseRule)},
	})
}

package topology

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// maxExternalCost is one below the 24-bit metric that means unreachable.
const maxExternalCost = 1<<24 - 2

func parseArea(text string) (AreaID, error) {
	if addr, err := netip.ParseAddr(text); err == nil && addr.Is4() {
		return AreaOf(addr), nil
	}
	id, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return 0, badInput("bad area %s; use a number such as 1 or its dotted form 0.0.0.1, and 0 for the backbone", quote(text))
	}
	return AreaID(id), nil
}

// oneOrMore makes a reader of a list that may be written as its only item.
func (r yamlReader) oneOrMore(read func(*yaml.Node) error) func(*yaml.Node) error {
	return func(n *yaml.Node) error {
		if n.Kind == yaml.SequenceNode {
			return r.list(n, "", "", read)
		}
		return read(n)
	}
}

// linkAreas makes a reader of a link's area, or of one for each end.
func (r yamlReader) linkAreas(spec *linkSpec) func(*yaml.Node) error {
	return r.oneOrMore(r.text("an area", func(text string) error {
		id, err := parseArea(text)
		spec.areas = append(spec.areas, id)
		return err
	}))
}

// areas reads {1: {stub: true, ranges: [10.1.0.0/16]}}.
func (r yamlReader) areas(n *yaml.Node) error {
	if n.Kind != yaml.MappingNode {
		return r.errorf(n.Line, "areas maps each area to its settings, as in {1: {stub: true}}")
	}
	lines := map[AreaID]int{}
	for key, settings := range pairs(n) {
		id, err := parseArea(key.Value)
		if err != nil {
			return r.at(key.Line, err)
		}
		if first, twice := lines[id]; twice {
			return r.errorf(key.Line, "area %v is already given on line %d; merge the two", id, first)
		}
		area := Area{ID: id, Line: key.Line}
		if !empty(settings) {
			if err := r.area(settings, &area); err != nil {
				return err
			}
		}
		r.t.Areas, lines[id] = append(r.t.Areas, area), key.Line
	}
	return nil
}

func (r yamlReader) area(n *yaml.Node, area *Area) error {
	return r.fields(n, "an area", []field{
		{"stub", r.text("stub", func(text string) error {
			word, err := choose("stub", text, []string{"true", "yes", "on", "false", "no", "off"})
			if area.Stub = slices.Contains([]string{"true", "yes", "on"}, word); area.Stub && area.ID == Backbone {
				return badInput("the backbone cannot be a stub area, because it carries the routes of all others; remove stub")
			}
			return err
		})},
		{"ranges", r.oneOrMore(r.text("a range", func(text string) error {
			prefix, err := parseSubnet(text)
			area.Ranges = append(area.Ranges, prefix)
			return err
		}))},
	})
}

// externals makes a reader of [default, {prefix: 192.0.2.0/24, type: 1, cost: 5, via: h1}].
func (r yamlReader) externals(routes *[]External) func(*yaml.Node) error {
	return r.oneOrMore(func(n *yaml.Node) error {
		e := External{Type: DefaultExternalType, Cost: DefaultExternalCost, Line: n.Line}
		if err := r.external(n, &e); err != nil {
			return err
		}
		if !e.Prefix.IsValid() {
			return r.errorf(n.Line, "an external route needs a prefix, as in {prefix: 192.0.2.0/24} or {prefix: default}")
		}
		*routes = append(*routes, e)
		return nil
	})
}

func (r yamlReader) external(n *yaml.Node, e *External) error {
	prefix := r.text("prefix", func(text string) (err error) {
		if e.Prefix = netip.PrefixFrom(netip.IPv4Unspecified(), 0); !strings.EqualFold(text, "default") && text != "0.0.0.0/0" {
			e.Prefix, err = parseSubnet(text)
		}
		return err
	})
	if n.Kind == yaml.ScalarNode {
		return prefix(n)
	}
	return r.fields(n, "an external route", []field{
		{"prefix", prefix},
		{"type", r.text("type", func(text string) (err error) {
			e.Type, err = parseNumber("type", text, 1, 2)
			return err
		})},
		{"cost", r.text("cost", func(text string) (err error) {
			e.Cost, err = parseNumber("cost", text, 1, maxExternalCost)
			return err
		})},
		{"via", r.text("via", func(text string) error {
			e.Via = text
			return checkNodeName(text)
		})},
	})
}

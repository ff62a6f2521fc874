package topology

import (
	"slices"
	"strconv"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
)

func (r yamlReader) links(n *yaml.Node) error {
	const bareList = `a link is not a bare list; write "u v 2" or {ends: [u, v], cost: 2}`
	return r.list(n, "links", `one "- u v 2" on each line`, r.linkItem(bareList, func(spec linkSpec) error {
		if err := spec.shape.Check(); err != nil {
			return r.at(spec.line, err)
		}
		return r.link(spec)
	}))
}

// linkItem makes a reader of a link in either form, which it passes to use. bareList is its complaint about a third.
func (r yamlReader) linkItem(bareList string, use func(linkSpec) error) func(*yaml.Node) error {
	return func(item *yaml.Node) (err error) {
		spec := linkSpec{line: item.Line}
		switch {
		case empty(item):
			return nil
		case item.Kind == yaml.ScalarNode:
			err = r.at(item.Line, r.shortLink(item.Value, &spec))
		case item.Kind == yaml.MappingNode:
			err = r.longLink(item, &spec)
		default:
			err = r.errorf(item.Line, "%s", bareList)
		}
		if err != nil {
			return err
		}
		return use(spec)
	}
}

// shortLink reads "u v" or "u v 2".
func (r yamlReader) shortLink(text string, spec *linkSpec) error {
	words := strings.Fields(text)
	if len(words) > 2 && strings.Trim(words[1], "<->") == "" {
		return badInput("bad link %s; put only a space between the two names, and one link on a line", quote(text))
	}
	if len(words) > 3 && slices.Contains(words[2:], "-") {
		return badInput("bad link %s; put each link on its own line, with the dashes one below the other", quote(text))
	}
	if len(words) < 2 || len(words) > 3 {
		return badInput("bad link %s; write two names and an optional cost, as in \"u v 2\", or the long form {ends: [u, v], cost: [1, 5]}", quote(text))
	}
	spec.ends = words[:2]
	if len(words) == 2 {
		return r.checkDashed(words[0], words[1])
	}
	cost, err := ParseCost(words[2])
	if err != nil && unicode.IsLetter(rune(words[2][0])) {
		return badInput("%v, or for a LAN write {ends: [a, b, c]}", err)
	}
	for _, key := range []string{"delay", "rate", "loss"} {
		if err != nil && new(Shape).Set(key, words[2]) == nil && strings.Trim(words[2], "0123456789.,") != "" {
			return badInput("%v, or write {ends: [%s, %s], %s: %s}", err, words[0], words[1], key, words[2])
		}
	}
	spec.costs = []int{cost}
	return err
}

// checkDashed refuses "u-v 2", as books print a link, which would otherwise
// quietly join a router called u-v to one called 2.
func (r yamlReader) checkDashed(first, second string) error {
	a, b, dashed := strings.Cut(first, "-")
	_, declared := r.declared[strings.ToLower(first)]
	if _, err := strconv.Atoi(second); err != nil || !dashed || declared {
		return nil
	}
	return badInput("did you mean %s? If %s is one node, list it under routers", quote(a+" "+b+" "+second), quote(first))
}

// longLink reads {ends: [u, v], cost: [1, 5], subnet: 10.1.2.0/24}.
func (r yamlReader) longLink(n *yaml.Node, spec *linkSpec) error {
	n = joinDecimals(n, "delay", "jitter", "loss", "rate", "distance")
	for key := range pairs(n) {
		// YAML reads "cost: 1,5" between braces as a cost of 1 and a key 5.
		if _, err := strconv.Atoi(key.Value); err == nil {
			return r.errorf(key.Line, "stray number %s in a link; a cost for each end goes in brackets, as in cost: [1, 5]", key.Value)
		}
	}
	addEnd := r.text("an end", func(name string) error {
		spec.ends = append(spec.ends, name)
		return checkNodeName(name)
	})
	addCost := r.text("a cost", func(text string) error {
		cost, err := ParseCost(text)
		spec.costs = append(spec.costs, cost)
		return err
	})
	figure := func(key string) field {
		return field{key, r.text(key, func(text string) error { return spec.shape.Set(key, text) })}
	}
	return r.fields(n, "a link", []field{
		{"ends", func(n *yaml.Node) error { return r.list(n, "ends", "[u, v]", addEnd) }},
		{"cost", r.oneOrMore(addCost)},
		{"area", r.linkAreas(spec)},
		{"timers", r.timers(&spec.timers, false)},
		{"auth", r.auth(&spec.auth)},
		figure("delay"), figure("jitter"), figure("loss"), figure("rate"), figure("mtu"),
		{"distance", r.distance(spec)},
		{"subnet", r.text("subnet", func(text string) (err error) {
			spec.subnet, err = parseSubnet(text)
			return err
		})},
	})
}

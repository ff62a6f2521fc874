package topology

import (
	"strconv"
	"strings"

	"routelab/lab/internal/protocols"

	"go.yaml.in/yaml/v3"
)

// formatVersion is the newest version of the file format that is understood.
const formatVersion = 1

// yamlReader reads the lab's own format. It works on YAML's syntax tree, so that
// it knows each value's line and so that names such as no and 010 stay text.
type yamlReader struct{ *builder }

func readYAML(b *builder, data []byte) error {
	r := yamlReader{b}
	root, err := r.document(data)
	if err != nil || root == nil {
		return err
	}
	switch root.Kind {
	case yaml.SequenceNode:
		return r.links(root)
	case yaml.ScalarNode:
		return r.errorf(root.Line, "expected a list of links; start each with a dash and a space, as in \"- u v 2\"")
	}
	// The version comes first: a newer file is likely to have unknown keys too.
	if err := r.version(root); err != nil {
		return err
	}
	return r.fields(root, "a topology", []field{
		{"version", func(*yaml.Node) error { return nil }},
		{"name", r.text("name", r.name)},
		{"routing", r.text("routing", r.routing)},
		{"ip", r.text("ip", r.t.IP.set)},
		{"costs", r.text("costs", r.costs)},
		{"daemon", r.fileDaemon},
		{"controller", r.controller},
		{"dv", r.dv},
		{"load", r.load},
		{"timers", r.timers(&r.t.Timers, true)},
		{"auth", r.auth(&r.t.Auth)},
		{"areas", r.areas},
		{"manage", r.manage},
		{"snmp", r.snmp},
		{"routers", func(n *yaml.Node) error { return r.nodes(n, "routers", false) }},
		{"hosts", func(n *yaml.Node) error { return r.nodes(n, "hosts", true) }},
		{"links", r.links},
		{"tunnels", r.tunnels},
		{"as", r.systems},
		{"steps", r.steps},
	})
}

func (r yamlReader) version(root *yaml.Node) error {
	check := r.text("version", func(text string) error {
		switch version, err := strconv.Atoi(text); {
		case err != nil || version < 1:
			return badInput("bad version %s; use %d, or leave it out", quote(text), formatVersion)
		case version > formatVersion:
			return badInput("the file is in format version %d, and this lab reads version %d; get a newer lab", version, formatVersion)
		}
		return nil
	})
	for key, value := range pairs(root) {
		if strings.EqualFold(key.Value, "version") && !empty(value) {
			return check(value)
		}
	}
	return nil
}

func (r yamlReader) name(text string) error {
	r.t.Name = text
	return CheckName(text)
}

func (r yamlReader) routing(text string) error {
	routing, err := chooseRouting(text)
	r.t.Routing = protocols.Routing(routing)
	return err
}

func chooseRouting(text string) (string, error) {
	if strings.EqualFold(text, "bgp") {
		return "", badInput(`routing is the protocol inside an AS; for BGP give each router an "as", as in "lab examples hot-potato"`)
	}
	return choose("routing", text, protocols.Names(nil))
}

// nodes reads a list of names, or a map from names to their settings.
func (r yamlReader) nodes(n *yaml.Node, what string, host bool) error {
	declare := func(name *yaml.Node) error {
		text, err := r.scalar(name, "a name under "+what)
		if err != nil {
			return err
		}
		return r.declare(Node{Name: text, Host: host}, name.Line)
	}
	if n.Kind != yaml.MappingNode {
		return r.list(n, what, "[a, b]", declare)
	}
	for name, settings := range pairs(n) {
		if err := declare(name); err != nil {
			return err
		}
		switch {
		case absent(settings) || settings.Kind == yaml.MappingNode && len(settings.Content) == 0:
		case host:
			if err := r.hostSettings(settings, name.Value); err != nil {
				return err
			}
		default:
			// A router becomes a node as soon as it is declared.
			if err := r.routerSettings(settings, &r.t.Nodes[len(r.t.Nodes)-1]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r yamlReader) steps(n *yaml.Node) error {
	return r.list(n, "steps", `one "- link down u v" on each line`, func(item *yaml.Node) error {
		if item.Kind != yaml.ScalarNode {
			return r.errorf(item.Line, "a step is one line of text, as in \"- link down u v\"; drop any colon or brackets, or put it in quotes")
		}
		if text := strings.TrimSpace(item.Value); text != "" {
			r.t.Steps = append(r.t.Steps, Step{Text: text, Line: item.Line})
		}
		return nil
	})
}

package graphfile

import (
	"strings"

	"go.yaml.in/yaml/v3"
)

// readContainerlab reads the nodes and links of a *.clab.yml. Images and
// configurations mean nothing here.
func readContainerlab(text string) (*Graph, error) {
	if err := CheckYAML(text); err != nil {
		return nil, err
	}
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil || len(document.Content) == 0 {
		return nil, errorAt(0, "not valid YAML: %v; if this is a containerlab template, render it first", err)
	}
	file, err := fromYAML(document.Content[0], 0, &budget{})
	if err != nil {
		return nil, err
	}
	g, topology := newGraph(), file.child("topology")
	g.NamedByID = true
	for _, node := range topology.child("nodes").children {
		attrs, labels := Attrs{}, node.child("labels").attrs()
		for key, label := range map[string]string{"x": "graphposx", "y": "graphposy", "lat": "graphgeocoordinatelat", "lon": "graphgeocoordinatelng"} {
			attrs.set(key, labels[label])
		}
		if _, err := g.declare(Node{ID: node.spelling, Attrs: attrs, Line: node.line}); err != nil {
			return nil, err
		}
	}
	var outward []int
	for _, link := range topology.child("links").children {
		ends := g.labEnds(link)
		if len(ends) > 2 || len(link.child("endpoints").children) < 2 && link.child("endpoint").line == 0 {
			return nil, errorAt(link.line, `a link needs two endpoints, as in endpoints: ["a:eth1", "b:eth1"]`)
		}
		if len(ends) < 2 {
			outward = append(outward, link.line)
			continue
		}
		attrs := link.attrs()
		attrs.inherit(link.child("vars").attrs())
		attrs.inherit(link.child("labels").attrs())
		if err := g.join(ends[0], ends[1], Edge{Attrs: attrs, Line: link.line}, g.declared); err != nil {
			return nil, err
		}
	}
	if len(outward) > 0 {
		g.note("dropped the links that lead out of the lab: %d, the first on line %d", len(outward), outward[0])
	}
	return g, nil
}

// labEnds returns the nodes of a link, less the names for the world outside.
func (g *Graph) labEnds(link element) (ends []string) {
	for _, end := range link.child("endpoints").children {
		name, _, _ := strings.Cut(firstID(end.child("node"), end), ":")
		name = strings.TrimSpace(name)
		if _, isNode := g.find(name); isNode || !among("host mgmt-net macvlan", strings.ToLower(name)) {
			ends = append(ends, name)
		}
	}
	return ends
}

// fromYAML copies what aliases stand for, as far as the budget goes.
func fromYAML(n *yaml.Node, depth int, spent *budget) (element, error) {
	e := element{text: n.Value, line: n.Line}
	if err := spent.spend(depth, n.Line); err != nil {
		return e, err
	}
	if n.Kind == yaml.AliasNode {
		return fromYAML(n.Alias, depth+1, spent)
	}
	var merged []element
	for i, item := range n.Content {
		if n.Kind == yaml.MappingNode && i%2 == 0 {
			continue
		}
		child, err := fromYAML(item, depth+1, spent)
		if err != nil {
			return e, err
		}
		if n.Kind == yaml.MappingNode {
			key := n.Content[i-1]
			child.key, child.spelling, child.line = foldKey(key.Value), strings.TrimSpace(key.Value), key.Line
		}
		if child.key == "<<" {
			merged = append(merged, child.children...)
		} else {
			e.children = append(e.children, child)
		}
	}
	e.children = append(e.children, merged...)
	return e, nil
}

// CheckYAML refuses text that would be past MaxValues before the parser, which
// has no such limit, spends a gigabyte on it.
func CheckYAML(text string) error {
	values := 0
	for _, mark := range []string{",", ":", "- ", "-\n", "? ", "[", "{"} {
		values += strings.Count(text, mark)
	}
	return (&budget{values}).spend(0, 0)
}

package formats

import (
	"strings"

	"go.yaml.in/yaml/v3"

	"routelab/lab/internal/topology/values"
)

// readContainerlab reads the nodes and links of a *.clab.yml file. It ignores images and
// configurations.
func readContainerlab(text string) (*Graph, error) {
	if err := CheckYAML(text); err != nil {
		return nil, err
	}
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil || len(document.Content) == 0 {
		return nil, values.ErrorAt(0, "not valid YAML: %v; indent with spaces, and if this is a containerlab template, render it first", err)
	}
	if err := CheckAliases(document.Content[0]); err != nil {
		return nil, err
	}
	g, topology := newGraph(), fromYAML(document.Content[0]).child("topology")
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
	var external []int
	for _, link := range topology.child("links").children {
		ends := g.endsInsideLab(link)
		if len(ends) > 2 || len(link.child("endpoints").children) < 2 && link.child("endpoint").line == 0 {
			return nil, values.ErrorAt(link.line, `a link needs two endpoints, as in endpoints: ["a:eth1", "b:eth1"]`)
		}
		if len(ends) < 2 {
			external = append(external, link.line)
			continue
		}
		attrs := link.attrs()
		attrs.inherit(link.child("vars").attrs())
		attrs.inherit(link.child("labels").attrs())
		if err := g.join(ends[0], ends[1], Edge{Attrs: attrs, Line: link.line}, g.findDeclared); err != nil {
			return nil, err
		}
	}
	if len(external) > 0 {
		g.note("dropped the links that lead out of the lab: %d, the first on line %d", len(external), external[0])
	}
	return g, nil
}

// endsInsideLab returns the nodes of a link. It leaves out the special names that refer to things outside
// the lab.
func (g *Graph) endsInsideLab(link element) (ends []string) {
	for _, end := range link.child("endpoints").children {
		name, _, _ := strings.Cut(firstID(end.child("node"), end), ":")
		name = strings.TrimSpace(name)
		if _, isNode := g.find(name); isNode || !inWordList("host mgmt-net macvlan", strings.ToLower(name)) {
			ends = append(ends, name)
		}
	}
	return ends
}

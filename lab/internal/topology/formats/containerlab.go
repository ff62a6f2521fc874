package formats

import (
	"strings"

	"routelab/lab/internal/topology/values"
)

// readContainerlab reads the nodes and links of a *.clab.yml file. A bridge becomes a LAN. Images and
// configurations are left out.
func readContainerlab(text string) (*Graph, error) {
	root, err := parseYAML(text)
	if err != nil {
		return nil, err
	}
	g, topology := newGraph(), fromYAML(root).child("topology")
	var unread []string
	g.NamedByID = true
	for _, node := range topology.child("nodes").children {
		attrs, labels := Attrs{}, node.child("labels").attrs()
		for key, label := range map[string]string{"x": "graphposx", "y": "graphposy", "lat": "graphgeocoordinatelat", "lon": "graphgeocoordinatelng"} {
			attrs.set(key, labels[label])
		}
		if inWordList("bridge ovs-bridge", strings.ToLower(nodeSetting(topology, node, "kind").text)) {
			attrs.set(attrKind, "lan")
		}
		for _, key := range []string{"image", "startup-config", "config", "binds", "exec", "cmd", "entrypoint", "env", "sysctls"} {
			if nodeSetting(topology, node, foldKey(key)).line > 0 {
				unread = values.AppendNew(unread, key)
			}
		}
		if _, err := g.declare(Node{ID: node.spelling, Attrs: attrs, Line: node.line}); err != nil {
			return nil, err
		}
	}
	if len(unread) > 0 {
		g.note("only the graph is read, and the lab configures every node as a router; left out the nodes' images and configurations: %s", strings.Join(unread, ", "))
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

// nodeSetting returns a setting of a node, or else that of its group, of its kind or of all nodes.
func nodeSetting(topology, node element, key string) element {
	for _, source := range settingSources(topology, node) {
		if setting := source.child(key); setting.line > 0 {
			return setting
		}
	}
	return element{}
}

// settingSources returns the places that hold a node's settings, in order of precedence.
func settingSources(topology, node element) []element {
	defaults := topology.child("defaults")
	group := topology.child("groups").child(foldKey(firstID(node.child("group"), defaults.child("group"))))
	kind := topology.child("kinds").child(foldKey(firstID(node.child("kind"), group.child("kind"), defaults.child("kind"))))
	return []element{node, group, kind, defaults}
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

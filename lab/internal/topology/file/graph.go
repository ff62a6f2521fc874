package file

import (
	"fmt"
	"html"
	"slices"
	"strings"

	"routelab/lab/internal/topology"
)

// part is a node or an edge of the plain graph that stands for a topology. There
// a LAN is a node with an edge from each of its members.
type part struct {
	id, target string
	attrs      object
	place      *topology.Place
}

func (p *part) set(key string, value any) {
	if value != "" {
		p.attrs = append(p.attrs, member{key, value})
	}
}

func plainGraph(t *topology.Topology) (nodes, edges []part) {
	for _, node := range t.Nodes {
		p := part{id: node.Name, place: node.Place}
		// A reader would name the node after its label, and take a number for a mere id.
		if p.set("label", node.Label); node.Label != "" || strings.Trim(node.Name, "0123456789") == "" {
			p.set(topology.AttrName, node.Name)
		}
		if node.Host {
			p.set(topology.AttrKind, "host")
		}
		if node.Place != nil && node.Place.Earth {
			p.attrs, p.place = append(p.attrs, member{"lat", node.Place.Y}, member{"lon", node.Place.X}), nil
		}
		nodes = append(nodes, p)
	}
	for i, link := range t.Links {
		target, members := t.Nodes[link.Ends[1].Node].Name, link.Ends[:1]
		if link.LAN() {
			target, members = fmt.Sprintf("LAN %d", i+1), link.Ends // no name has a space
			nodes = append(nodes, part{id: target, attrs: object{{topology.AttrKind, "lan"}}})
		}
		for _, end := range members {
			edges = append(edges, plainEdge(t.Nodes[end.Node].Name, target, end.Cost, link))
		}
	}
	return nodes, edges
}

func plainEdge(source, target string, cost int, link topology.Link) part {
	p := part{id: source, target: target, attrs: object{{"cost", cost}}}
	if back := link.Ends[1].Cost; back != cost && !link.LAN() {
		p.set(topology.AttrReverseCost, back)
	}
	if link.Distance != nil {
		p.set("distance", *link.Distance)
	}
	p.set("delay", duration(link.Delay))
	p.set("jitter", duration(link.Jitter))
	p.set("loss", percent(link.Loss))
	p.set("rate", rate(link.Rate))
	if link.MTU != 0 {
		p.set("mtu", link.MTU)
	}
	return p
}

// DOT writes the graph for Graphviz, with the costs as labels too.
func DOT(t *topology.Topology) []byte {
	var b strings.Builder
	nodes, edges := plainGraph(t)
	fmt.Fprintf(&b, "graph %s {\n", dotString(t.Name))
	for _, p := range nodes {
		if p.place != nil {
			p.set("pos", decimal(p.place.X)+","+decimal(0-p.place.Y))
		}
		if slices.ContainsFunc(p.attrs, func(m member) bool { return m.key == topology.AttrKind }) {
			p.set("shape", "box")
		}
		fmt.Fprintf(&b, "  %s%s;\n", dotString(p.id), dotAttrs(p.attrs))
	}
	for _, p := range edges {
		if len(p.attrs) > 1 && p.attrs[1].key == topology.AttrReverseCost {
			p.attrs = append(p.attrs, member{"taillabel", p.attrs[0].value}, member{"headlabel", p.attrs[1].value})
		} else {
			p.set("label", p.attrs[0].value)
		}
		fmt.Fprintf(&b, "  %s -- %s%s;\n", dotString(p.id), dotString(p.target), dotAttrs(p.attrs))
	}
	return []byte(b.String() + "}\n")
}

// dotString uses entities, which Graphviz reads in any label.
func dotString(text string) string {
	if strings.ContainsAny(text, `\"&<>`) {
		text = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;", "<", "&lt;", ">", "&gt;").Replace(text)
	}
	return `"` + text + `"`
}

func dotAttrs(attrs object) string {
	var texts []string
	for _, m := range attrs {
		texts = append(texts, m.key+"="+inline(m.value, dotString))
	}
	if len(texts) == 0 {
		return ""
	}
	return " [" + strings.Join(texts, ", ") + "]"
}

// GraphML writes the graph for NetworkX, Gephi and yEd.
func GraphML(t *topology.Topology) []byte {
	var keys, body strings.Builder
	declared := map[string]bool{}
	element := func(kind, identity string, attrs object) {
		fmt.Fprintf(&body, "    <%s %s>", kind, identity)
		for _, m := range attrs {
			if !declared[m.key] {
				declared[m.key] = true
				fmt.Fprintf(&keys, "  <key id=%q for=%q attr.name=%[1]q attr.type=%[3]q/>\n", m.key, kind, graphMLType(m.value))
			}
			fmt.Fprintf(&body, "<data key=%q>%s</data>", m.key, inline(m.value, html.EscapeString))
		}
		fmt.Fprintf(&body, "</%s>\n", kind)
	}
	nodes, edges := plainGraph(t)
	for _, p := range nodes {
		if p.place != nil {
			p.attrs = append(p.attrs, member{"x", p.place.X}, member{"y", p.place.Y})
		}
		element("node", fmt.Sprintf("id=%q", p.id), p.attrs)
	}
	for _, p := range edges {
		element("edge", fmt.Sprintf("source=%q target=%q", p.id, p.target), p.attrs)
	}
	return fmt.Appendf(nil, `<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
%s  <graph id=%q edgedefault="undirected">
%s  </graph>
</graphml>
`, &keys, t.Name, &body)
}

func graphMLType(value any) string {
	switch value.(type) {
	case int:
		return "int"
	case float64:
		return "double"
	}
	return "string"
}

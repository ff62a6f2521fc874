package formats

import (
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"

	"routelab/lab/internal/topology/values"
)

// xmlElement is an XML element. Its name and the names of its attributes have passed through
// foldKey.
type xmlElement struct {
	name, text string
	attrs      Attrs
	children   []*xmlElement
	line       int
}

// find returns the first element with this name at any depth, or nil.
func (e *xmlElement) find(name string) *xmlElement {
	for _, child := range e.children {
		if child.name == name {
			return child
		}
		if found := child.find(name); found != nil {
			return found
		}
	}
	return nil
}

// at follows a path of children's names. It returns an empty element if one is missing.
func (e *xmlElement) at(path ...string) *xmlElement {
	for _, name := range path {
		i := slices.IndexFunc(e.children, func(child *xmlElement) bool { return child.name == name })
		if i < 0 {
			return &xmlElement{}
		}
		e = e.children[i]
	}
	return e
}

// parseXML is lenient, because real files contain an unescaped & or HTML entities.
func parseXML(text string) (*xmlElement, error) {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.Strict, decoder.Entity = false, xml.HTMLEntity
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil } // already decoded
	var counter valueCounter
	open, texts := []*xmlElement{{}}, [][]byte{nil}
	for {
		line, _ := decoder.InputPos()
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return open[0], nil
		} else if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return nil, values.ErrorAt(syntax.Line, "not valid XML: %s; look for a tag that is not closed, and write < in text as &lt;", quote(syntax.Msg))
		} else if err != nil {
			return nil, values.ErrorAt(line, "not valid XML: %v", err)
		}
		last := len(open) - 1
		switch token := token.(type) {
		case xml.StartElement:
			counter.values += len(token.Attr)
			if err := counter.count(len(open), line); err != nil {
				return nil, err
			}
			e := &xmlElement{name: foldKey(token.Name.Local), attrs: Attrs{}, line: line}
			for _, attr := range token.Attr {
				e.attrs.set(attr.Name.Local, attr.Value)
			}
			open[last].children = append(open[last].children, e)
			open, texts = append(open, e), append(texts, nil)
		case xml.CharData:
			texts[last] = append(texts[last], token...)
		case xml.EndElement:
			open[last].text = strings.TrimSpace(string(texts[last]))
			open, texts = open[:last], texts[:last]
		}
	}
}

type graphML struct {
	*Graph
	// keys has the name of each attribute by its id in lower case.
	keys map[string]string
	// defaults holds the default attributes under "node" and "edge".
	defaults map[string]Attrs
	// edges are kept here until all nodes are known.
	edges []*xmlElement
}

// readXML reads GraphML, or SNDlib's XML format.
func readXML(text string) (*Graph, error) {
	file, err := parseXML(text)
	if err != nil {
		return nil, err
	}
	if network := file.at("network"); network.find("networkstructure") != nil {
		return readSNDlibXML(network)
	}
	root := file.find("graphml")
	if root == nil {
		return nil, values.ErrorAt(0, "this is not GraphML: there is no <graphml> element; export the graph as GraphML, GML or DOT")
	}
	r, graphs := graphML{Graph: newGraph(), keys: map[string]string{}, defaults: map[string]Attrs{"node": {}, "edge": {}}}, 0
	for _, e := range root.children {
		if e.name == "key" {
			r.key(e)
		}
	}
	for _, e := range root.children {
		if e.name != "graph" {
			continue
		}
		if graphs++; graphs > 1 {
			return nil, errSecondGraph(e.line)
		}
		if err := r.graph(e); err != nil {
			return nil, err
		}
	}
	for _, e := range r.edges {
		edge := Edge{Directed: isTrue(e.attrs["directed"]), Attrs: r.data(e), Line: e.line}
		if err := r.join(e.attrs["source"], e.attrs["target"], edge, r.findDeclared); err != nil {
			return nil, err
		}
	}
	return r.Graph, nil
}

func (r *graphML) key(e *xmlElement) {
	name := e.attrs.First("attr.name", "id")
	r.keys[strings.ToLower(e.attrs["id"])] = name
	for kind, defaults := range r.defaults {
		scope := strings.ToLower(cmp.Or(e.attrs["for"], "all"))
		if value := e.find("default"); value != nil && (scope == kind || scope == "all") && len(defaults) < maxDefaults {
			defaults.set(name, value.text)
		}
	}
}

func (r *graphML) graph(graph *xmlElement) error {
	for _, e := range graph.children {
		var err error
		switch inner := e.find("graph"); {
		case e.name == "hyperedge":
			err = values.ErrorAt(e.line, "hyperedges are not read; join the nodes by edges, or write a LAN in the lab's own format")
		case (e.name == "edge" || e.name == "node") && (e.find("edge") != nil || e.find("node") != nil) && inner == nil:
			err = values.ErrorAt(e.line, "this <%s> is not closed before the next", e.name)
		case e.name == "edge":
			e.attrs.set("directed", cmp.Or(e.attrs["directed"], graph.attrs["edgedefault"]))
			r.edges = append(r.edges, e)
		case e.name != "node":
		case inner != nil: // a group of other nodes
			err = r.graph(inner)
		case e.attrs["id"] == "":
			err = values.ErrorAt(e.line, `this node has no id; give it one, as in <node id="a"/>`)
		default:
			_, err = r.declare(Node{ID: e.attrs["id"], Attrs: r.data(e), Line: e.line})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// data collects the attributes of a node or an edge, including the label and position that yEd
// stores.
func (r *graphML) data(e *xmlElement) Attrs {
	attrs := e.attrs
	attrs.inherit(r.defaults[e.name])
	if label := e.find(e.name + "label"); label != nil {
		attrs.set("label", label.text)
	}
	if box := e.find("geometry"); box != nil {
		attrs.set("x", middle(box.attrs["x"], box.attrs["width"]))
		attrs.set("y", middle(box.attrs["y"], box.attrs["height"]))
	}
	for _, data := range e.children {
		if key := data.attrs["key"]; data.name == "data" {
			attrs.set(cmp.Or(r.keys[strings.ToLower(key)], key), data.text)
		}
	}
	if e.find("edgelabel") != nil {
		attrs.costFromLabel()
	}
	return attrs
}

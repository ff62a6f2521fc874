package formats

import (
	"cmp"
	"html"
	"slices"
	"strings"

	"routelab/lab/internal/topology/values"
)

// readGML reads the Graph Modelling Language: keys, each with a value or with
// further keys in brackets.
func readGML(text string) (*Graph, error) {
	p := gmlParser{rest: text, line: 1}
	file, err := p.list(0, 0)
	if err != nil {
		return nil, err
	}
	graphs := slices.Collect(file.all("graph"))
	switch {
	case len(graphs) == 0:
		return nil, values.ErrorAt(0, `this is not GML: there is no "graph ["`)
	case len(graphs) > 1:
		return nil, errSecondGraph(graphs[1].line)
	case file.child("node").line > 0 || file.child("edge").line > 0:
		return nil, values.ErrorAt(cmp.Or(file.child("node").line, file.child("edge").line), `this stands outside the graph; look for a "]" too many above`)
	}
	g, directed := newGraph(), isTrue(graphs[0].child("directed").id())
	for node := range graphs[0].all("node") {
		attrs := node.attrs()
		if attrs["isgroup"] == "1" { // a frame that yEd draws around other nodes
			continue
		}
		id := attrs.First("id", "label", "name")
		if id == "" {
			return nil, values.ErrorAt(node.line, "this node has no id; give it one, as in node [ id 1 ]")
		}
		if _, err := g.declare(Node{ID: id, Attrs: attrs, Line: node.line}); err != nil {
			return nil, err
		}
	}
	for edge := range graphs[0].all("edge") {
		attrs := edge.attrs()
		if err := g.join(attrs["source"], attrs["target"], Edge{Directed: directed, Attrs: attrs, Line: edge.line}, g.findDeclared); err != nil {
			return nil, err
		}
	}
	return g, nil
}

func errSecondGraph(line int) error {
	return values.ErrorAt(line, "a second graph starts here; keep each in its own file")
}

type gmlParser struct {
	valueCounter
	rest string
	line int
}

// list reads keys and values up to the closing bracket. opened is the line of the opening bracket.
func (p *gmlParser) list(depth, opened int) (element, error) {
	var list element
	for {
		key, err := p.token()
		switch {
		case err != nil:
			return list, err
		case key == "" && depth > 0:
			return list, values.ErrorAt(opened, `this "[" is never closed; is the file cut short?`)
		case key == "", key == "]" && depth > 0:
			return list, nil
		case depth == 0 && key != "]" && !strings.HasPrefix(strings.TrimLeft(p.rest, " \t\n"), "["):
			continue // Creator, Version, or a title
		case key == "[", key == "]", key[0] == '"':
			return list, values.ErrorAt(p.line, "expected a key, not %s; look for a missing value, quote or bracket before it", quote(key))
		}
		child, err := p.value(key, depth)
		if err != nil {
			return list, err
		}
		list.children = append(list.children, child)
	}
}

func (p *gmlParser) value(key string, depth int) (e element, err error) {
	line := p.line
	if err := p.count(depth, line); err != nil {
		return e, err
	}
	value, err := p.token()
	switch {
	case err != nil:
	case value == "[":
		e, err = p.list(depth+1, line)
	case value == "", value == "]":
		err = values.ErrorAt(line, "%s has no value; put text with spaces in quotes, and check that the file is whole", quote(key))
	case value[0] == '"':
		e.text = unescape(value[1 : len(value)-1])
	default:
		e.text = value
	}
	e.key, e.line = foldKey(key), line
	return e, err
}

// token returns a bracket, a word or a string with its quotes, or "" at the end.
func (p *gmlParser) token() (string, error) {
	for p.rest != "" {
		length := 1
		switch p.rest[0] {
		case ' ', '\t', '\n':
			p.take(1)
			continue
		case '#':
			p.take(lengthBefore(p.rest, "\n"))
			continue
		case '[', ']':
		case '"':
			if length = 2 + strings.IndexByte(p.rest[1:], '"'); length == 1 {
				return "", values.ErrorAt(p.line, "this quote is never closed")
			}
		default:
			length = lengthBefore(p.rest, " \t\n[]\"")
		}
		return p.take(length), nil
	}
	return "", nil
}

func (p *gmlParser) take(length int) string {
	taken := p.rest[:length]
	p.rest, p.line = p.rest[length:], p.line+strings.Count(taken, "\n")
	return taken
}

// lengthBefore counts the bytes before the first of some characters, or the end.
func lengthBefore(text, characters string) int {
	if i := strings.IndexAny(text, characters); i >= 0 {
		return i
	}
	return len(text)
}

// unescape replaces entities such as &amp; and &#237;. It leaves text without a semicolon alone,
// because HTML's rules would find the entity &not in "Bits&notes".
func unescape(text string) string {
	if !strings.Contains(text, ";") {
		return text
	}
	return html.UnescapeString(text)
}

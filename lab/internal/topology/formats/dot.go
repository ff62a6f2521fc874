package formats

import (
	"maps"
	"strings"
)

// dotParser reads the language of Graphviz. gonum's parser would neither bound
// the nesting nor tell the line of an edge.
type dotParser struct {
	dotLexer
	g      *Graph
	strict bool
	// joined has the edge between two nodes of a strict graph, which has only one.
	joined map[[2]int]int
}

// dotScope holds the defaults inside a pair of braces.
type dotScope struct {
	node, edge Attrs
	depth      int
}

func readDOT(text string) (*Graph, error) {
	p := dotParser{dotLexer: dotLexer{rest: text, line: 1}, g: newGraph(), joined: map[[2]int]int{}}
	p.g.NamedByID = true
	for p.next(); p.token.mark != "{" && p.token != (dotToken{line: p.token.line}); {
		p.strict = p.next().is("strict") || p.strict
	}
	p.block(dotScope{node: Attrs{}, edge: Attrs{}})
	if p.accept(";"); p.token.isID || p.token.mark != "" {
		p.fail(errorAt(p.token.line, `%v comes after the graph's end; keep one graph in a file, and look for a "}" too many`, p.token))
	}
	for _, node := range p.g.Nodes {
		node.Attrs.set("label", strings.ReplaceAll(node.Attrs["label"], `\N`, node.ID))
		if pos := strings.Split(strings.Trim(node.Attrs["pos"], "!()[]"), ","); len(pos) == 2 {
			node.Attrs.set("pos.0", pos[0])
			node.Attrs.set("pos.1", pos[1])
		}
	}
	for _, edge := range p.g.Edges {
		edge.Attrs.costFromLabel()
	}
	return p.g, p.err
}

func (p *dotParser) accept(mark string) bool {
	found := p.token.mark == mark
	if found {
		p.next()
	}
	return found
}

func (p *dotParser) expected(what string) {
	p.fail(errorAt(p.token.line, "not valid DOT: expected %s, not %v; put names with odd characters in quotes", what, p.token))
}

func (p *dotParser) id() string {
	if !p.token.isID {
		p.expected("a name")
	}
	parts := []string{p.next().id}
	for p.accept("+") {
		parts = append(parts, p.next().id)
	}
	return strings.TrimSpace(unescape(strings.Join(parts, "")))
}

// block reads the statements between braces, and returns the nodes that they name.
func (p *dotParser) block(scope dotScope) (nodes []int) {
	opened := p.token.line
	scope = dotScope{maps.Clone(scope.node), maps.Clone(scope.edge), scope.depth + 1}
	if err := p.spend(scope.depth, opened); err != nil {
		p.fail(err)
	}
	if !p.accept("{") {
		p.expected(`"graph {"`)
	}
	for p.err == nil && !p.accept("}") {
		switch {
		case !p.token.isID && p.token.mark == "":
			p.fail(errorAt(opened, `this "{" is never closed; is the file cut short?`))
		case p.accept(";"):
		case p.token.is("node"):
			p.defaults(scope.node)
		case p.token.is("edge"):
			p.defaults(scope.edge)
		case p.token.is("graph"):
			p.defaults(Attrs{})
		default:
			nodes = append(nodes, p.statement(scope)...)
		}
	}
	return distinct(nodes)
}

func distinct(nodes []int) (once []int) {
	seen := map[int]bool{}
	for _, node := range nodes {
		if !seen[node] {
			seen[node], once = true, append(once, node)
		}
	}
	return once
}

func (p *dotParser) defaults(into Attrs) {
	p.next()
	if maps.Copy(into, p.attributes()); len(into) > maxDefaults {
		p.fail(errorAt(p.token.line, "too many default attributes: the limit is %d", maxDefaults))
	}
}

// statement reads nodes, or a chain of edges, with their attributes.
func (p *dotParser) statement(scope dotScope) (nodes []int) {
	line, directed, isBlock := p.token.line, false, p.token.mark == "{" || p.token.is("subgraph")
	chain := [][]int{p.operand(scope)}
	for p.token.mark == "--" || p.token.mark == "->" {
		directed = p.next().mark == "->"
		chain = append(chain, p.operand(scope))
	}
	attrs := p.attributes()
	if len(chain) == 1 && !isBlock {
		for _, node := range chain[0] {
			maps.Copy(p.g.Nodes[node].Attrs, attrs)
			p.values += len(attrs)
		}
	}
	for i, group := range chain {
		nodes = append(nodes, group...)
		if i > 0 {
			p.joinAll(chain[i-1], group, Edge{Directed: directed, Attrs: attrs, Line: line}, scope)
		}
	}
	return nodes
}

// operand reads a subgraph or a list of nodes. It skips a setting such as rankdir=LR.
func (p *dotParser) operand(scope dotScope) (nodes []int) {
	if p.token.is("subgraph") {
		if p.next(); p.token.isID {
			p.id()
		}
	}
	if p.token.mark == "{" {
		return p.block(scope)
	}
	for more := true; more && p.err == nil; more = p.accept(",") {
		line, id := p.token.line, p.id()
		if p.accept("=") {
			p.id()
			return nil
		}
		for p.accept(":") { // a port
			p.id()
		}
		node, known := p.g.byID[id]
		if !known {
			var err error
			if node, err = p.g.declare(Node{ID: id, Attrs: maps.Clone(scope.node), Line: line}); err != nil {
				p.fail(err)
				return nil
			}
		}
		nodes = append(nodes, node)
	}
	return nodes
}

func (p *dotParser) attributes() Attrs {
	attrs := Attrs{}
	for p.accept("[") {
		for last := ""; p.err == nil && !p.accept("]"); {
			if p.accept(",") || p.accept(";") {
				continue
			}
			if key := p.id(); p.accept("=") {
				last = foldKey(key)
				attrs.set(key, p.id())
			} else if isNumber(key) && isNumber(attrs[last]) { // weight=1,5
				attrs[last] += "," + key
			}
		}
	}
	return attrs
}

func (p *dotParser) joinAll(sources, targets []int, edge Edge, scope dotScope) {
	given := edge.Attrs
	for _, edge.From = range sources {
		for _, edge.To = range targets {
			p.values += len(given)
			if err := p.spend(0, edge.Line); err != nil {
				p.fail(err)
				return
			}
			pair := [2]int{edge.From, edge.To}
			if !edge.Directed {
				pair = [2]int{min(edge.From, edge.To), max(edge.From, edge.To)}
			}
			if first, ok := p.joined[pair]; ok && p.strict {
				maps.Copy(p.g.Edges[first].Attrs, given)
				continue
			}
			p.joined[pair], edge.Attrs = len(p.g.Edges), maps.Clone(given)
			edge.Attrs.inherit(scope.edge)
			if err := p.g.add(edge); err != nil {
				p.fail(err)
				return
			}
		}
	}
}

package formats

import (
	"html"
	"maps"
	"strings"
	"unicode"

	"routelab/lab/internal/topology/values"
)

// dotParser reads the DOT language of Graphviz. gonum's parser is not used, because it does not
// limit nesting or report the line of an edge.
type dotParser struct {
	dotLexer
	g      *Graph
	strict bool
	// joined holds the edge between each pair of nodes. A strict graph has at most one.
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
	var name string
	for p.next(); p.token.mark != "{" && p.token != (dotToken{line: p.token.line}); {
		token := p.next()
		if p.strict = token.is("strict") || p.strict; token.isID && !token.is("strict") && !token.is("graph") && !token.is("digraph") {
			name = expandEscapes(token.id, nil)
		}
	}
	p.block(dotScope{node: Attrs{}, edge: Attrs{}})
	if p.accept(";"); p.token.isID || p.token.mark != "" {
		p.fail(values.ErrorAt(p.token.line, `%v comes after the graph's end; keep one graph in a file, and look for a "}" too many`, p.token))
	}
	for _, node := range p.g.Nodes {
		node.Attrs.set("label", expandEscapes(node.Attrs["label"], map[byte]string{'N': node.ID, 'G': name}))
		if pos := strings.Split(strings.Trim(node.Attrs["pos"], "!()[]"), ","); len(pos) == 2 {
			node.Attrs.set("pos.0", pos[0])
			node.Attrs.set("pos.1", pos[1])
		}
	}
	for _, edge := range p.g.Edges {
		edge.Attrs.set("label", expandEscapes(edge.Attrs["label"], nil))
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
	p.fail(values.ErrorAt(p.token.line, "not valid DOT: expected %s, not %v; put names with odd characters in quotes", what, p.token))
}

func (p *dotParser) id() string { return expandEscapes(p.rawID(), nil) }

// expandEscapes replaces the escapes and entities in a string. names gives the meaning of \N and \G in
// a label. All escapes are replaced in one pass, so that \\N is a backslash and an N.
func expandEscapes(raw string, names map[byte]string) string {
	var text strings.Builder
	for i := 0; i < len(raw); i++ {
		if raw[i] != '\\' || i+1 == len(raw) {
			text.WriteByte(raw[i])
			continue
		}
		i++
		switch name, isName := names[raw[i]]; {
		case isName && text.Len() < maxExpanded:
			text.WriteString(html.EscapeString(name))
		case raw[i] == 'n', raw[i] == 'l', raw[i] == 'r': // line breaks
			text.WriteByte(' ')
		case raw[i] == '"', raw[i] == '\\':
			text.WriteByte(raw[i])
		default:
			text.WriteString(raw[i-1 : i+1])
		}
	}
	return strings.TrimSpace(unescape(text.String()))
}

// maxExpanded is the length after which no more names are put into a label. Drawings show far less.
const maxExpanded = 1_000

// rawID returns an id with its escapes and entities still in it.
func (p *dotParser) rawID() string {
	if !p.token.isID {
		p.expected("a name")
	}
	parts := []string{p.next().id}
	for p.accept("+") {
		parts = append(parts, p.next().id)
	}
	return strings.Join(parts, "")
}

// block reads the statements between braces, and returns the nodes that they name.
func (p *dotParser) block(scope dotScope) (nodes []int) {
	opened := p.token.line
	scope = dotScope{maps.Clone(scope.node), maps.Clone(scope.edge), scope.depth + 1}
	if err := p.count(scope.depth, opened); err != nil {
		p.fail(err)
	}
	if !p.accept("{") {
		p.expected(`"graph {"`)
	}
	for p.err == nil && !p.accept("}") {
		switch {
		case !p.token.isID && p.token.mark == "":
			p.fail(values.ErrorAt(opened, `this "{" is never closed; is the file cut short?`))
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
		p.fail(values.ErrorAt(p.token.line, "too many default attributes: the limit is %d", maxDefaults))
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
				if last = foldKey(key); last == "label" { // its escapes depend on the node that gets it
					attrs.set(key, p.rawID())
				} else {
					attrs.set(key, p.id())
				}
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
			if err := p.count(0, edge.Line); err != nil {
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

// dotToken is either punctuation, such as "{" or "--", or an id. At the end of the file, both are
// "".
type dotToken struct {
	mark, id string
	// isID distinguishes an empty id from the end of the file. quoted distinguishes an id from a
	// keyword.
	isID, quoted bool
	line         int
}

func (t dotToken) is(keyword string) bool { return !t.quoted && strings.EqualFold(t.id, keyword) }

func (t dotToken) String() string {
	if !t.isID && t.mark == "" {
		return "the end of the file"
	}
	return quote(t.mark + t.id)
}

// dotLexer splits DOT into tokens. After an error, it behaves as if the file had ended.
type dotLexer struct {
	valueCounter
	rest  string
	line  int
	token dotToken
	err   error
}

func (l *dotLexer) fail(err error) {
	if l.err == nil {
		l.err = err
	}
	l.rest, l.token = "", dotToken{}
}

func (l *dotLexer) take(length int) string {
	taken := l.rest[:length]
	l.rest, l.line = l.rest[length:], l.line+strings.Count(taken, "\n")
	return taken
}

// next returns the current token and moves on.
func (l *dotLexer) next() dotToken {
	current := l.token
	l.skipBlanks()
	l.token = dotToken{line: l.line}
	switch {
	case l.rest == "":
	case strings.HasPrefix(l.rest, "--"), strings.HasPrefix(l.rest, "->"):
		l.token.mark = l.take(2)
	case l.rest[0] == '"':
		l.token = dotToken{line: l.token.line, id: l.quoted(), isID: true, quoted: true}
	case l.rest[0] == '<':
		l.token = dotToken{line: l.token.line, id: l.markup(), isID: true, quoted: true}
	case wordLength(l.rest) > 0:
		l.token.id, l.token.isID = l.take(wordLength(l.rest)), true
	default:
		l.token.mark = l.take(1)
	}
	if err := l.count(0, l.line); err != nil {
		l.fail(err)
	}
	return current
}

func (l *dotLexer) skipBlanks() {
	for {
		l.take(len(l.rest) - len(strings.TrimLeftFunc(l.rest, unicode.IsSpace)))
		switch {
		case strings.HasPrefix(l.rest, "//"), strings.HasPrefix(l.rest, "#"):
			l.take(lengthBefore(l.rest, "\n"))
		case strings.HasPrefix(l.rest, "/*"):
			if end := strings.Index(l.rest[2:], "*/"); end >= 0 {
				l.take(end + 4)
			} else {
				l.fail(values.ErrorAt(l.line, "this comment is never closed"))
			}
		default:
			return
		}
	}
}

// wordLength returns the length of the name or number at the start of text. It allows a dash
// inside, as in core-1, although Graphviz requires quotes for that.
func wordLength(text string) int {
	for i, r := range text {
		dash := r == '-' && !strings.HasPrefix(text[i:], "--") && !strings.HasPrefix(text[i:], "->")
		if !dash && r != '_' && r != '.' && r < 0x80 && !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return i
		}
	}
	return len(text)
}

// quoted returns the text between quotes. It joins continued lines, and keeps all other escapes.
func (l *dotLexer) quoted() string {
	var text strings.Builder
	for i := 1; i < len(l.rest); i++ {
		c := l.rest[i]
		if c == '"' {
			l.take(i + 1)
			return text.String()
		}
		if c == '\\' && i+1 < len(l.rest) {
			if i++; l.rest[i] != '\n' {
				text.WriteString(l.rest[i-1 : i+1])
			}
			continue
		}
		text.WriteByte(c)
	}
	l.fail(values.ErrorAt(l.line, "this quote is never closed"))
	return ""
}

// markup returns the text of an HTML label, without its tags.
func (l *dotLexer) markup() string {
	var text []byte
	depth := 0
	for i := range len(l.rest) {
		switch c := l.rest[i]; {
		case c == '<':
			depth++
			text = append(text, ' ')
		case c == '>' && depth == 1:
			l.take(i + 1)
			// In HTML, only \N and \G are escapes.
			return strings.NewReplacer(`\N`, `\N`, `\G`, `\G`, `\`, `\\`).Replace(strings.Join(strings.Fields(string(text)), " "))
		case c == '>':
			depth--
		case depth == 1:
			text = append(text, c)
		}
	}
	l.fail(values.ErrorAt(l.line, `this "<" is never closed`))
	return ""
}

package formats

import (
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/values"
)

// An adjacency list gives each router with its neighbours. This file reads it from lines of text, and
// from a map in JSON, YAML or Python. It also reads lists whose lines start with a keyword.

var (
	// markedRouter matches a line in which a mark follows the router: "a: ...", "a -> ..." or "a | ...".
	markedRouter = pattern(`^\s*["']?([^\s:|=>,;"']+?)["']?\s*(?:(?::|-+>|=>|→|=)(.*)|\|([^|]*))$`)
	// pairedCost matches punctuation that joins a neighbour to its cost: b:3, b=3, b(3) or (b, 3).
	pairedCost = pattern(`[\w"']\s*[:=(]\s*[\d.]|\([^()]*[, ][^()]*\)`)
)

// neighbours is a line of an adjacency list.
type neighbours struct {
	row
	router string
	// rest is what follows the router, and words is that cut at all punctuation.
	rest   string
	words  []string
	marked bool
}

func cutNeighbours(r row) neighbours {
	if parts := markedRouter().FindStringSubmatch(r.text); parts != nil {
		rest, _, _ := strings.Cut(parts[2]+parts[3], " #")
		return neighbours{r, parts[1], rest, row{text: rest}.fields(), true}
	}
	if fields := r.fields(); len(fields) > 0 {
		return neighbours{row: r, router: fields[0], words: fields[1:]}
	}
	return neighbours{row: r}
}

// isAdjacencyHeader reports whether a row is one such as "router,neighbours".
func isAdjacencyHeader(r row) bool {
	fields := r.fields()
	return len(fields) > 1 && inWordList(nodeHeadings, strings.ToLower(fields[0])) && inWordList("neighbors neighbours", strings.ToLower(fields[1]))
}

func (t *table) adjacencyList(withCosts bool) reading {
	if t.hasHeader() || len(t.rows) > topology.MaxRouters+topology.MaxHosts {
		return reading{}
	}
	lists, routers := make([]neighbours, len(t.rows)), map[string]bool{}
	marked := cutNeighbours(t.rows[len(t.rows)-1]).marked
	for i, r := range t.rows {
		lists[i] = cutNeighbours(r)
		routers[strings.ToLower(lists[i].router)] = true
	}
	isRouter := func(word string) bool { return routers[strings.ToLower(word)] }
	above := slices.IndexFunc(lists, func(l neighbours) bool {
		return !isAdjacencyHeader(l.row) && l.marked == marked && (marked || t.forced && len(l.words) > 0 || slices.ContainsFunc(l.words, isRouter))
	})
	g := newGraph()
	if above < 0 || above > maxTitle || !t.skipHeading(g, above, len(lists)-above) {
		return reading{}
	}
	lists = lists[above:]
	for _, l := range lists {
		if _, err := g.findOrAdd(l.router, l.line); err != nil || l.marked != marked || !isName(l.router) {
			return reading{}
		}
	}
	listed := len(g.Nodes)
	numbered := slices.ContainsFunc(g.Nodes, func(n Node) bool { return isNumber(n.ID) })
	for _, l := range lists {
		if !g.addNeighbours(l, withCosts, numbered || t.forced) {
			return reading{}
		}
	}
	// The list is closed if each neighbour has a line of its own.
	closed := len(g.Nodes) == listed && listed == len(lists)
	simple := !slices.ContainsFunc(g.Edges, func(e Edge) bool { return e.From == e.To }) && len(slices.Compact(g.edgeTexts())) == len(g.Edges)
	switch {
	case t.forced, closed && (simple || marked && withCosts) && g.listsBothDirections():
		return reading{graph: g, fit: goodFit}
	case marked && (withCosts || slices.ContainsFunc(g.Edges, func(e Edge) bool { return e.To < listed })):
		return reading{graph: g, fit: possibleFit}
	case !marked && simple && (closed || withCosts && !numbered && listed == len(lists)) &&
		slices.ContainsFunc(lists, func(l neighbours) bool { return len(l.words) > 2 || len(l.words) == 2 && !withCosts }):
		return reading{graph: g, fit: possibleFit}
	}
	return reading{}
}

// isName reports whether a word could be the name of a node, and is not a negative number or an arrow.
func isName(word string) bool {
	return strings.ContainsFunc(word, func(c rune) bool { return unicode.IsLetter(c) || unicode.IsDigit(c) }) &&
		!strings.ContainsAny(word, "<>()") && word[0] != '-'
}

// addNeighbours reports whether a line is a list of neighbours, and adds its edges. A neighbour may be a
// number only if routers are numbered.
func (g *Graph) addNeighbours(l neighbours, withCosts, numbered bool) bool {
	size := 1
	if withCosts {
		size = 2
	} else if pairedCost().MatchString(l.rest) || strings.ContainsAny(l.rest, ":=") || strings.Contains(l.rest, ",") && len(l.words) > strings.Count(l.rest, ",")+1 {
		return false
	}
	for item := range slices.Chunk(l.words, size) {
		name, attrs := item[0], Attrs{}
		if withCosts {
			if attrs["cost"] = item[len(item)-1]; len(item) == 2 && !numbered && isNumber(name) { // (3, b)
				name, attrs["cost"] = item[1], item[0]
			}
			if len(item) < 2 || !isNumber(attrs["cost"]) {
				return false
			}
		}
		if !isName(name) || isNumber(name) && !numbered ||
			g.join(l.router, name, Edge{Directed: true, Attrs: attrs, Line: l.line}, g.findOrAdd) != nil {
			return false
		}
	}
	return true
}

// startsMap matches the start of a map whose values are maps or lists.
var startsMap = pattern(`\A\s*(\w+\s*=\s*)?\{|(?m:^[^\s#]+:[ \t]*($|[\[{]))`)

// adjacencyMap reads a map such as {"a": {"b": 2}}, {"a": ["b"]} or {'a': [('b', 2)]}. It returns nil
// for any other text. At least one neighbour must be a key too, which tells a graph from other maps.
func adjacencyMap(text string) *Graph {
	if !startsMap().MatchString(text) {
		return nil
	}
	name := assignment().FindString(text)
	text = strings.Repeat("\n", strings.Count(name, "\n")) + text[len(name):]
	if strings.Contains(text, "[(") || strings.Contains(text, "('") { // Python's tuples
		text = strings.NewReplacer("(", "[", ")", "]").Replace(text)
	}
	root, err := parseYAML(text)
	if err != nil || root.Kind != yaml.MappingNode {
		return nil
	}
	g, routers := newGraph(), fromYAML(root).children
	g.ReadAs = "a map from each router to its neighbours"
	for _, router := range routers {
		if _, err := g.declare(Node{ID: router.spelling, Line: router.line}); err != nil || router.text != "" && router.text != "null" {
			return nil
		}
	}
	for _, router := range routers {
		for _, item := range router.children {
			neighbour, attrs, ok := mapNeighbour(item)
			if !ok || g.join(router.spelling, neighbour, Edge{Directed: true, Attrs: attrs, Line: item.line}, g.findOrAdd) != nil {
				return nil
			}
		}
	}
	if !slices.ContainsFunc(g.Edges, func(e Edge) bool { return e.To < len(routers) && e.To != e.From }) {
		return nil
	}
	return g
}

// mapNeighbour reads one of `b: 2`, `b: {weight: 2}`, `b` and `[b, 2]`.
func mapNeighbour(item element) (name string, attrs Attrs, ok bool) {
	switch parts := item.children; {
	case item.spelling != "" && item.text != "":
		return item.spelling, Attrs{"cost": item.text}, isCost(item.text)
	case item.spelling != "":
		return item.spelling, item.attrs(), all(parts, func(e element) bool { return e.spelling != "" && e.children == nil })
	case len(parts) == 2 && parts[0].spelling == "":
		return parts[0].text, Attrs{"cost": parts[1].text}, isName(parts[0].text) && isNumber(parts[1].text)
	}
	return item.text, Attrs{}, isName(item.text) && !strings.Contains(item.text, ":")
}

const (
	routerKeywords = "router node switch vertex r n s v"
	hostKeywords   = "host h"
	linkKeywords   = "link edge l e"
)

// keywordLines reads lines such as "router a", "host h1" and "link a h1 2", or "s a", "h h1" and "l a h1 2".
func (t *table) keywordLines() reading {
	keyword := func(r row) string {
		return strings.ToLower(append(r.fields(), "")[0])
	}
	isKeyword := func(r row) bool { return inWordList(routerKeywords+" "+hostKeywords+" "+linkKeywords, keyword(r)) }
	above := slices.IndexFunc(t.rows[:min(len(t.rows), maxTitle+1)], isKeyword)
	g := newGraph()
	if t.hasHeader() || above < 0 || !all(t.rows[above:], isKeyword) || !t.skipHeading(g, above, -1) {
		return reading{}
	}
	rows := t.rows[above:]
	links := slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !inWordList(linkKeywords, keyword(r)) })
	if len(links) == 0 || !all(links, func(r row) bool { return len(r.fields()) > 2 }) {
		return reading{}
	}
	// A single letter may also be the name of a router. It is a keyword only if all nodes are declared.
	result, resolve := reading{graph: g, fit: certainFit}, g.findOrAdd
	if len(keyword(links[0])) == 1 && !t.forced {
		result.fit, resolve = noFit, g.findDeclared
	}
	for _, r := range rows {
		if fields := r.fields(); !inWordList(linkKeywords, keyword(r)) && result.err == nil {
			if len(fields) != 2 {
				result.err = values.ErrorAt(r.line, "%s should be a keyword and one name, as in \"router a\"", r.quoted())
			} else if inWordList(hostKeywords, keyword(r)) {
				_, result.err = g.declare(Node{ID: fields[1], Attrs: Attrs{foldKey(attrKind): "host"}, Line: r.line})
			} else {
				_, result.err = g.declare(Node{ID: fields[1], Line: r.line})
			}
		}
	}
	for _, r := range links {
		fields, attrs := r.fields(), Attrs{}
		if len(fields) == 4 {
			attrs["cost"] = fields[3]
		}
		if result.err == nil && (len(fields) > 4 || len(fields) == 4 && !isNumber(fields[3]) || !all(fields[1:3], isName)) {
			result.err = values.ErrorAt(r.line, "%s should be a keyword, two names and an optional cost, as in \"link a b 2\"", r.quoted())
		} else if result.err == nil {
			result.err = g.join(fields[1], fields[2], Edge{Attrs: attrs, Line: r.line}, resolve)
		}
	}
	if result.err == nil {
		result.fit = certainFit
	}
	return result
}

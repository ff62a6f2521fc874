package formats

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"routelab/lab/internal/text"
	"routelab/lab/internal/topology/values"
)

// A table does not say what its layout is, so every layout tries to read it. A layout must account
// for every line: as data, as a header, as counts that are right, or as a title that it names in a
// note. The layout that fits best is used. If two fit equally well and give different graphs, the
// file is refused, and the user picks one with --read-as.

// layout is one way to read a table.
type layout struct {
	// name is the value of --read-as, and description is what messages call the layout.
	name, description string
	read              func(*table) reading
}

// layouts are in the order in which their errors are preferred.
var layouts = []layout{
	{"edges-with-header", "an edge list with a header", (*table).edgesWithHeader},
	{"edges-with-counts", "an edge list that starts with the number of routers or links", (*table).edgesWithCounts},
	{"edges", "an edge list", (*table).plainEdges},
	{"matrix-with-names", "a cost matrix with names", (*table).namedMatrix},
	{"matrix", "a cost matrix without names", (*table).bareMatrix},
	{"adjacency", "an adjacency list without costs", func(t *table) reading { return t.adjacencyList(false) }},
	{"adjacency-with-costs", "an adjacency list with costs", func(t *table) reading { return t.adjacencyList(true) }},
	{"keywords", "a list of nodes and links, each after a keyword", (*table).keywordLines},
}

// Layouts returns the values of --read-as.
func Layouts() (names []string) {
	for _, l := range layouts {
		names = append(names, l.name)
	}
	return names
}

// fit says how well a table matches a layout.
type fit int

const (
	// noFit is for a table that does not have the layout at all.
	noFit fit = iota
	// poorFit is for a reading with a fault, such as a cost of 0.
	poorFit
	// possibleFit is for a reading that is valid but unusual, such as one with self-loops.
	possibleFit
	goodFit
	// certainFit is for a table that shows its layout, as a matrix with names on two sides does.
	certainFit
)

// reading is what a layout makes of a table: a graph, or an error. An error also has a fit, so that
// a matrix with one bad row is reported as that, and is not read in some other way.
type reading struct {
	graph *Graph
	err   error
	fit   fit
	// selfEvident is true if a header names the columns of the ends, so that no note need explain them.
	selfEvident bool
}

// tableReader returns the reader of tables. readAs is the name of a layout, or "" for the best one.
func tableReader(readAs string) Reader {
	return func(content string) (*Graph, error) {
		t, err := newTable(content, readAs != "")
		if err != nil {
			return nil, err
		}
		if len(t.rows) == 0 {
			return newGraph(), nil
		}
		g, err := t.choose(readAs)
		if err != nil {
			return nil, err
		}
		if t.comments > 0 {
			g.note("skipped %s", text.Count(t.comments, "comment line"))
		}
		if t.endMark != nil {
			g.skip(*t.endMark, "the end of the table")
		}
		return g, nil
	}
}

func (t *table) choose(readAs string) (*Graph, error) {
	var best reading
	var rivals []layout
	for _, l := range layouts {
		if t.forced && l.name != readAs {
			continue
		}
		r := l.read(t)
		switch {
		case r.fit == noFit && t.forced:
			return nil, values.ErrorAt(t.rows[0].line, "the lines from here on are not %s; choose another layout, or leave out --read-as", l.description)
		case r.fit == noFit, r.fit < best.fit:
		case r.fit > best.fit, best.err != nil && r.err == nil:
			if best, rivals = r, []layout{l}; r.err == nil && !r.selfEvident {
				r.graph.ReadAs = l.description
			}
		case r.err == nil && !slices.Equal(best.graph.edgeTexts(), r.graph.edgeTexts()):
			rivals = append(rivals, l)
		}
	}
	switch {
	case best.fit == noFit:
		return nil, values.ErrorAt(t.rows[0].line, `the lines from here on are not an edge list, a cost matrix or an adjacency list; write one link on each line, as in "u v 2"`)
	case len(rivals) > 1:
		var choices []string
		for _, l := range rivals {
			choices = append(choices, fmt.Sprintf("as %s (--read-as %s)", l.description, l.name))
		}
		return nil, values.ErrorAt(t.rows[0].line, "this file can be read %s; add the flag that says which is meant", text.Choices(choices))
	}
	return best.graph, best.err
}

// edgeTexts lists the edges in a form that is equal for two readings that agree.
func (g *Graph) edgeTexts() []string {
	var texts []string
	for _, edge := range g.Edges {
		texts = append(texts, strings.Join([]string{g.Nodes[edge.From].ID, g.Nodes[edge.To].ID, cmp.Or(edge.Attrs.First(CostKeys...), "1")}, "\n"))
	}
	slices.Sort(texts)
	return texts
}

// skip notes a line that is not read. what says what the line is taken for.
func (g *Graph) skip(r row, what string) {
	g.note("line %d, %s, is taken for %s", r.line, r.quoted(), what)
}

// skipHeading accounts for the lines above a matrix or an adjacency list of so many nodes. Each
// must be a title, or give that number.
func (t *table) skipHeading(g *Graph, lines, nodes int) bool {
	for _, r := range t.rows[:lines] {
		switch counts := wholeNumbers(r.fields()); {
		case len(counts) > 0 && len(counts) <= 2 && counts[0] == nodes && counts[len(counts)-1] == nodes:
			g.skip(r, "the number of routers")
		case t.mayBeTitle(r):
			g.skip(r, "a title")
		default:
			return false
		}
	}
	return true
}

package formats

import (
	"slices"
	"strings"

	"routelab/lab/internal/topology/values"
)

// matrix is a table of costs, from the node of each row to that of each column.
type matrix struct {
	delimiter rune
	top       row
	names     []cell
	rows      []row
	// skip is the number of cells in a row before its costs: the name, and any margin.
	skip int
}

// noLink reports whether a cell says that there is no link.
func noLink(text string) bool {
	return strings.Trim(text, "-–—−.") == "" || inWordList("∞ +∞ inf +inf inf. infinity infty \\infty $\\infty$ oo x none n/a na nan null", strings.ToLower(text))
}

func isZero(text string) bool {
	n, ok := values.ParseNumber(text)
	return ok && n == 0
}

// findMatrix looks for a row of names that the rows below it repeat down the side.
func findMatrix(rows []row) (matrix, bool) {
	for i, top := range rows[:max(0, min(len(rows)-2, maxTitle))] {
		for _, delimiter := range delimiters {
			m := matrix{delimiter: delimiter, top: top, names: top.split(delimiter), rows: rows[i+1:]}
			if len(m.names) >= 2 && len(m.rows) <= len(m.names)+2 && (m.namedDownTheSide() || m.namedOnTopAlone()) {
				return m, true
			}
		}
	}
	return matrix{}, false
}

// namedDownTheSide also drops the corner from m.names.
func (m *matrix) namedDownTheSide() bool {
	margin := slices.IndexFunc(m.rows[0].split(m.delimiter), func(c cell) bool { return c.text != "" })
	if margin < 0 {
		return false
	}
	columns := map[string]int{}
	for i, name := range m.names {
		columns[strings.ToLower(name.text)] = i
	}
	first, matches, numbered, loops := len(m.names), 0, false, false
	for i, r := range m.rows {
		cells := r.split(m.delimiter)
		if len(cells) <= margin {
			continue
		}
		name, costs := strings.ToLower(cells[margin].text), cells[margin+1:]
		if column, ok := columns[name]; ok && name != "" && (len(costs) == 0 || noLink(costs[0].text) || isNumber(costs[0].text) || costs[0].text == "?") {
			delete(columns, name)
			first, matches, numbered = min(first, column), matches+1, numbered || isNumber(name)
			loops = loops || i < len(costs) && !noLink(costs[i].text) && !isZero(costs[i].text)
		}
	}
	// A short list of edges between numbered nodes differs only in having no empty diagonal.
	if matches < 2 || 3*matches < 2*len(m.rows) || numbered && isNumber(m.names[0].text) && (loops || len(m.names) <= 3 && first > 0) {
		return false
	}
	if m.skip = margin + 1; m.delimiter != ' ' && first > 0 {
		first = min(first, m.skip)
	} else {
		first = min(first, max(0, len(m.names)-len(m.rows)))
	}
	m.names = m.names[first:]
	return true
}

func (m *matrix) namedOnTopAlone() bool {
	if _, isHeader := parseHeader(m.top.words(m.delimiter)); isHeader || len(m.names) != len(m.rows) || isNumber(m.names[0].text) {
		return false
	}
	for i, r := range m.rows {
		cells := r.split(m.delimiter)
		if len(cells) != len(m.names) || !noLink(cells[i].text) && !isZero(cells[i].text) {
			return false
		}
	}
	return true
}

func (m matrix) graph() (*Graph, error) {
	g := newGraph()
	for _, name := range m.names {
		if _, repeated := g.find(name.text); repeated || name.text == "" {
			return nil, values.ErrorAt(m.top.line, "each column of a cost matrix needs a name of its own, and %s is empty or repeated", quote(name.text))
		}
		if _, err := g.findOrAdd(name.text, m.top.line); err != nil {
			return nil, err
		}
	}
	seen := map[int]bool{}
	for from, r := range m.rows {
		cells := r.split(m.delimiter)
		if m.skip > 0 {
			var ok bool
			if len(cells) >= m.skip {
				from, ok = g.find(cells[m.skip-1].text)
			}
			if !ok || seen[from] {
				return nil, values.ErrorAt(r.line, "row %s matches no column of the cost matrix, or one that has a row; use the same names along the top and down the side", quote(r.text))
			}
			seen[from] = true
		}
		if err := m.addRow(g, from, cells[m.skip:], r.line); err != nil {
			return nil, err
		}
	}
	return g, nil
}

func (m matrix) addRow(g *Graph, from int, costs []cell, line int) error {
	if len(costs) > len(m.names) {
		return values.ErrorAt(line, "this row has %d costs for %d columns; remove one, or write any decimal comma as a point", len(costs), len(m.names))
	}
	previous := -1
	for to, c := range costs {
		if m.delimiter == ' ' && len(costs) < len(m.names) {
			if to = m.columnAbove(c); to <= previous {
				return values.ErrorAt(line, "this row has %d costs for %d columns, and %s is under none of them; write - where there is no link", len(costs), len(m.names), quote(c.text))
			}
			previous = to
		}
		if noLink(c.text) || isZero(c.text) { // an adjacency matrix has 0 for no link
			continue
		}
		if c.text == "?" {
			return values.ErrorAt(line, "a cost is \"?\", which is what ∞ becomes outside Unicode; save the file as UTF-8, or write inf")
		}
		if err := g.add(Edge{From: from, To: to, Directed: true, Attrs: Attrs{"cost": c.text}, Line: line}); err != nil {
			return err
		}
	}
	return nil
}

// columnAbove returns the one column whose name is directly above a cell, or -1. If spaces separate
// the cells, that is the only way to tell which cells are empty.
func (m matrix) columnAbove(c cell) int {
	first, _ := slices.BinarySearchFunc(m.names, c.start+1, func(name cell, end int) int { return name.end - end })
	over := func(i int) bool { return i < len(m.names) && m.names[i].start < c.end }
	if aligned := m.names[0].start > 0; !aligned || !over(first) || over(first+1) {
		return -1
	}
	return first
}

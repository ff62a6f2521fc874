package formats

import (
	"slices"
	"strconv"
	"strings"
	"unicode"

	"routelab/lab/internal/topology"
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
	// previous holds the cells of the row above the matrix, if any.
	previous []string
	// ragged marks a matrix in which a row is too long or too short, and no names show which cell is missing.
	ragged bool
	// forced is true if the user says that the table is such a matrix.
	forced bool
}

// noLink reports whether a cell says that there is no link.
func noLink(text string) bool {
	return strings.Trim(text, "-–—−.") == "" || inWordList("-1 −1 -1.0 ∞ +∞ inf +inf inf. infinity infty \\infty $\\infty$ oo x × none n/a na nan null", strings.ToLower(text))
}

func isZero(text string) bool {
	n, ok := values.ParseNumber(text)
	return ok && n == 0
}

// isCost reports whether a cell could be in a cost matrix.
func isCost(text string) bool { return noLink(text) || isNumber(text) || text == "?" }

// fitsDiagonal reports whether a cell could stand between a node and itself.
func fitsDiagonal(text string) bool { return noLink(text) || isZero(text) || standsForInfinity(text) }

func (t *table) namedMatrix() reading {
	return t.findMatrix((*matrix).namedOnTwoSides, (*matrix).namedOnTop, (*matrix).namedDownTheSide)
}

func (t *table) bareMatrix() reading { return t.findMatrix((*matrix).unnamed) }

// findMatrix tries each form of matrix, with each delimiter and each number of lines above it. A
// form gets all rows, and sets the matrix's other fields if they fit.
func (t *table) findMatrix(forms ...func(*matrix) fit) reading {
	for above := range min(len(t.rows)-1, maxTitle+1) {
		if t.hasHeader() && above > t.header.row {
			break
		}
		for _, form := range forms {
			for _, delimiter := range delimiters {
				m := matrix{delimiter: delimiter, top: t.rows[above], rows: t.rows[above:], forced: t.forced}
				if m.names = m.top.split(delimiter); len(m.rows) > len(m.names)+3 && len(m.names) != 1 {
					continue
				}
				if above > 0 {
					m.previous = t.rows[above-1].words(delimiter)
				}
				fit, g := form(&m), newGraph()
				if fit != noFit && (fit == certainFit || !t.hasHeader()) && t.skipHeading(g, above, len(m.names)) {
					return reading{graph: g, err: m.addTo(g), fit: fit}
				}
			}
		}
	}
	return reading{}
}

// namedOnTwoSides looks for a row of names that the rows below it repeat down the side.
func (m *matrix) namedOnTwoSides() fit {
	if m.rows = m.rows[1:]; len(m.rows) < 2 || len(m.names) < 2 {
		return noFit
	}
	margin := slices.IndexFunc(m.rows[0].split(m.delimiter), func(c cell) bool { return c.text != "" })
	if margin < 0 {
		return noFit
	}
	columns := map[string]int{}
	for i, name := range m.names {
		columns[strings.ToLower(name.text)] = i
	}
	first, matches, loops := len(m.names), 0, false
	for i, r := range m.rows {
		cells := r.split(m.delimiter)
		if len(cells) <= margin {
			continue
		}
		name, costs := strings.ToLower(rowName(cells[margin])), cells[margin+1:]
		if column, ok := columns[name]; ok && name != "" && (len(costs) == 0 || isCost(costs[0].text)) {
			delete(columns, name)
			first, matches = min(first, column), matches+1
			loops = loops || i < len(costs) && len(costs) >= len(m.rows) && !fitsDiagonal(costs[i].text)
		}
	}
	if matches < 2 || 3*matches < 2*len(m.rows) {
		return noFit
	}
	if m.skip = margin + 1; m.delimiter != ' ' && first > 0 {
		first = min(first, m.skip)
	} else {
		first = min(first, max(0, len(m.names)-len(m.rows)))
	}
	corner := m.names[:first]
	m.names = m.names[first:]
	return m.rateNames(corner, loops)
}

// rateNames says how likely it is that the first row and column are names. If they are numbers, they
// may also be costs: the first row of any symmetric matrix is repeated down its side.
func (m *matrix) rateNames(corner []cell, loops bool) fit {
	numbers := wholeNumbers(texts(m.names))
	cornerIsCost := len(corner) == 1 && corner[0].text != "" && isCost(corner[0].text)
	cornerIsNumber, numbered := cornerIsCost && isNumber(corner[0].text), slices.ContainsFunc(texts(m.names), isNumber)
	hasDigits := func(text string) bool { return strings.ContainsFunc(text, unicode.IsDigit) }
	rising := numbers != nil && slices.IsSorted(numbers)
	switch {
	case m.forced:
		return goodFit
	case numbered && loops, cornerIsNumber && len(m.names) < 3:
		return noFit // an edge list
	case numbered && !countsUp(numbers) && slices.ContainsFunc(texts(corner), hasDigits),
		numbered && !rising && all(texts(m.names), isCost) && (cornerIsCost || numbers == nil),
		cornerIsCost && !numbered && all(texts(m.names), isCost):
		return noFit // a matrix without names
	case loops:
		return possibleFit
	case !numbered, countsUp(numbers) && !cornerIsCost:
		return certainFit
	case countsUp(numbers), rising && !cornerIsCost:
		return goodFit
	}
	return possibleFit
}

// countsUp reports whether numbers are 0, 1, 2... or 1, 2, 3...
func countsUp(numbers []int) bool {
	for i, n := range numbers {
		if n != numbers[0]+i {
			return false
		}
	}
	return len(numbers) > 0 && numbers[0] <= 1
}

func texts(cells []cell) (texts []string) {
	for _, c := range cells {
		texts = append(texts, c.text)
	}
	return texts
}

func rowName(c cell) string { return strings.TrimSuffix(c.text, ":") }

// areNames reports whether cells on only one side of a matrix are names, and not costs.
func (m *matrix) areNames() bool {
	return m.forced || countsUp(wholeNumbers(texts(m.names))) || !slices.ContainsFunc(texts(m.names), func(name string) bool { return name == "" || isNumber(name) })
}

func (m *matrix) namedOnTop() fit {
	if m.rows = m.rows[1:]; len(m.names) != len(m.rows) || !m.areNames() {
		return noFit
	}
	return m.rateSquare()
}

func (m *matrix) namedDownTheSide() fit {
	if len(m.names) < 2 {
		return noFit
	}
	m.names, m.skip = nil, 1
	for _, r := range m.rows {
		cells := r.split(m.delimiter)
		if len(cells) == 0 {
			return noFit
		}
		m.names = append(m.names, cell{text: rowName(cells[0])})
	}
	if !m.areNames() {
		return noFit
	}
	return m.rateSquare()
}

// unnamed numbers the nodes from 0.
func (m *matrix) unnamed() fit {
	if m.names = nil; len(m.rows) > maxCells {
		return noFit
	}
	for i := range m.rows {
		m.names = append(m.names, cell{text: strconv.Itoa(i)})
	}
	if len(m.previous) == len(m.rows) && !isSentence(m.previous) && !m.forced { // those are its names
		return min(m.rateSquare(), possibleFit)
	}
	return m.rateSquare()
}

// isSentence reports whether only some of the words start with a capital, as in "Our cost matrix".
func isSentence(words []string) bool {
	startsLower := func(word string) bool { return strings.IndexFunc(word, unicode.IsLower) == 0 }
	return !startsLower(words[0]) && slices.ContainsFunc(words, startsLower)
}

// rateSquare says how much the cells look like a square of costs, or its lower triangle, with the
// same mark for "no link" all along the diagonal.
func (m *matrix) rateSquare() fit {
	size, full, triangular := len(m.rows), 0, 0
	var diagonal []string
	for i, r := range m.rows {
		cells := texts(r.split(m.delimiter))
		if len(cells) < m.skip || !all(cells[m.skip:], isCost) || size < 2 {
			return noFit
		}
		costs := cells[m.skip:]
		switch width := strings.Count(r.text, string(m.delimiter)) + 1 - m.skip; {
		case len(costs) == size, m.delimiter != ' ' && len(costs) < size && width >= size:
			full++
		case len(costs) == i+1:
			triangular++
		case 2*(i-full-triangular) >= size, i == 0:
			return noFit
		default:
			continue
		}
		if diagonal = append(diagonal, ""); i < len(costs) {
			diagonal[len(diagonal)-1] = strings.ToLower(costs[i])
		}
	}
	empty := all(diagonal, fitsDiagonal)
	uniform := all(diagonal, isZero) || len(slices.Compact(diagonal)) == 1
	m.ragged = full < size && (triangular < size-1 || full != 1)
	switch {
	case m.forced, uniform && empty && !m.ragged:
		return goodFit
	case size > 3 && (empty || uniform && !m.ragged) && 2*full > size:
		return possibleFit
	}
	return noFit
}

func (m matrix) addTo(g *Graph) error {
	g.Matrix = true
	for _, name := range m.names {
		if _, repeated := g.find(name.text); repeated || name.text == "" {
			return values.ErrorAt(m.top.line, "each column of a cost matrix needs a name of its own, and %s is empty or repeated", quote(name.text))
		}
		if _, err := g.findOrAdd(name.text, m.top.line); err != nil {
			return err
		}
	}
	seen := map[int]bool{}
	for from, r := range m.rows {
		cells := r.split(m.delimiter)
		if m.skip > 0 {
			var ok bool
			if len(cells) >= m.skip {
				from, ok = g.find(rowName(cells[m.skip-1]))
			}
			if !ok || seen[from] {
				return values.ErrorAt(r.line, "row %s matches no column of the cost matrix, or one that has a row; use the same names along the top and down the side", r.quoted())
			}
			seen[from] = true
		}
		if m.ragged && len(cells)-m.skip != len(m.names) {
			return values.ErrorAt(r.line, "this row has %d costs, and the matrix has %d rows; give one for each router, and write - where there is no link", len(cells)-m.skip, len(m.names))
		}
		if err := m.addRow(g, from, cells[m.skip:], r.line); err != nil {
			return err
		}
	}
	if len(m.rows) < len(m.names) {
		g.note("the matrix has %d columns but only %d rows; is the file cut short?", len(m.names), len(m.rows))
	}
	return nil
}

func (m matrix) addRow(g *Graph, from int, costs []cell, line int) error {
	if len(costs) > len(m.names) {
		return values.ErrorAt(line, "this row has %d costs for %d columns; remove one, or write any decimal comma as a point", len(costs), len(m.names))
	}
	previous := -1
	lowerTriangle := len(costs) == from+1 && fitsDiagonal(costs[from].text) && (m.names[0].start == 0 || m.columnAbove(costs[from]) <= from)
	for to, c := range costs {
		if m.delimiter == ' ' && len(costs) < len(m.names) && !lowerTriangle {
			if to = m.columnAbove(c); to <= previous {
				return values.ErrorAt(line, "this row has %d costs for %d columns, and %s is under none of them; write - where there is no link", len(costs), len(m.names), quote(c.text))
			}
			previous = to
		}
		if noLink(c.text) || isZero(c.text) || from == to && fitsDiagonal(c.text) { // an adjacency matrix has 0 for no link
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

// standsForInfinity reports whether a cost is one of the large numbers that programs use for "no link".
func standsForInfinity(cost string) bool {
	n, ok := values.ParseNumber(cost)
	digits := values.FormatDecimal(n)
	return ok && n >= 999 && (strings.Trim(digits, "9") == "" || inWordList("32767 65535 2147483647 4294967295", digits) ||
		n > topology.MaxCost && strings.TrimRight(digits, "0") == "1")
}

// dropNonLinks removes the edges whose cost means "no link". cost is the value of --no-link. Without
// it, the highest cost in a matrix has that meaning if it is one such as 9999, far above all others.
func (g *Graph) dropNonLinks(cost string) {
	const farAbove = 5 // times the next cost
	costOf := func(edge Edge) string {
		text := edge.Attrs.First(CostKeys...)
		if n, ok := values.ParseNumber(text); ok {
			return values.FormatDecimal(n)
		}
		return strings.ToLower(text)
	}
	var highest, next float64
	for _, edge := range g.Edges {
		if n, _ := values.ParseNumber(edge.Attrs.First(CostKeys...)); n > highest {
			highest, next = n, highest
		} else if n < highest {
			next = max(next, n)
		}
	}
	top, far := values.FormatDecimal(highest), next > 0 && highest >= farAbove*next
	complete := g.Matrix && len(g.Edges) >= len(g.Nodes)*(len(g.Nodes)-1)
	switch {
	case strings.EqualFold(cost, "none"):
		return
	case cost != "":
		top = costOf(Edge{Attrs: Attrs{"cost": cost}})
	case g.Matrix && far && standsForInfinity(top):
		g.note("the cost %s is read as no link; to keep such links, add --no-link none", top)
	case standsForInfinity(top) && (g.Matrix || far && g.ReadAs != ""), complete && (far && highest >= 99 && len(g.Nodes) > 3 || highest == 16):
		g.note("the cost %s is read as a link; if it means no link, add --no-link %[1]s", top)
		return
	default:
		return
	}
	before := len(g.Edges)
	if g.Edges = slices.DeleteFunc(g.Edges, func(edge Edge) bool { return costOf(edge) == top }); len(g.Edges) == before {
		g.note("no link has the cost %s, so --no-link changes nothing", quote(cost))
	}
}

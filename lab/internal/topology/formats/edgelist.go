package formats

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"routelab/lab/internal/text"
	"routelab/lab/internal/topology/values"
)

// An edge list has one link on each line. This file reads its three layouts: with a header, with
// counts at the top, and with neither.

// record is a row of an edge list, cut into words.
type record struct {
	row
	words []string
	// odd marks a row with another delimiter than the rest.
	odd bool
	// attrs is what NetworkX writes after the ends: {'weight': 2}.
	attrs Attrs
}

// cutRecords cuts rows at a delimiter. A space stands for the delimiter that suits the rows best.
func cutRecords(rows []row, delimiter rune) []record {
	rows, records := slices.Clone(rows), make([]record, len(rows))
	for i := range rows {
		rows[i].text, records[i].attrs = cutDictionary(rows[i].text)
	}
	if delimiter == ' ' {
		delimiter = chooseDelimiter(rows)
	}
	for i, r := range rows {
		words := r.words(delimiter)
		if records[i].odd = len(words) < 2; records[i].odd && !strings.ContainsRune(r.text, delimiter) {
			words = r.words(chooseDelimiter(rows[i : i+1]))
		}
		records[i].row, records[i].words = r, words
	}
	return records
}

// dropMargin removes a spreadsheet's empty columns on the left.
func dropMargin(records []record) []record {
	margin := MaxValues
	for _, r := range records {
		if first := slices.IndexFunc(r.words, func(word string) bool { return word != "" }); first >= 0 && !r.odd {
			margin = min(margin, first)
		}
	}
	for i, r := range records {
		if !r.odd {
			records[i].words = r.words[min(margin, len(r.words)):]
		}
	}
	return records
}

func cutDictionary(text string) (string, Attrs) {
	before, inside, found := strings.Cut(text, "{")
	if inside, closed := strings.CutSuffix(strings.TrimSpace(inside), "}"); found && closed {
		attrs := Attrs{}
		for item := range strings.SplitSeq(inside, ",") {
			key, value, _ := strings.Cut(item, ":")
			attrs.set(strings.Trim(key, ` '"`), strings.Trim(value, ` '"`))
		}
		return before, attrs
	}
	return text, nil
}

func (t *table) edgesWithHeader() reading {
	h, ok := t.chosenHeader()
	if !ok {
		return reading{}
	}
	g, records := newGraph(), cutRecords(t.rows[h.row+1:], h.delimiter)
	g.EdgeList = true
	for _, r := range t.rows[:h.row] {
		g.skip(r, "a title")
	}
	if len(h.words) == 2 && stem(h.words[0]) == stem(h.words[1]) && !t.forced {
		g.skip(t.rows[h.row], "a header; if it is a link, add --read-as edges")
	}
	if len(records) > 0 && h.useThirdAsCost(records[0].words) {
		g.note("the column %s is taken for the cost", quote(h.words[2]))
	}
	var unread []string
	for i, key := range h.keys {
		if key != "" && !isReadKey(key) {
			unread, h.keys[i] = append(unread, quote(h.words[i])), ""
		}
	}
	if len(unread) > 0 {
		g.note("left out the columns that the lab has no use for: %s", text.List(unread))
	}
	for _, r := range records {
		if slices.Equal(r.words, h.words) {
			g.skip(r.row, "the header again")
		} else if err := g.addRecord(h, r); err != nil {
			return reading{err: err, fit: goodFit}
		}
	}
	return reading{graph: g, fit: goodFit, selfEvident: !h.byPosition}
}

// chosenHeader returns the table's header. If the user says that there is one, any first row will do.
func (t *table) chosenHeader() (header, bool) {
	if t.header != nil {
		return *t.header, true
	}
	h := noHeader()
	h.delimiter = chooseDelimiter(t.rows)
	h.words = t.rows[0].words(h.delimiter)
	if !t.forced || len(h.words) < 2 {
		return h, false
	}
	h.keys, h.units = make([]string, len(h.words)), make([]string, len(h.words))
	for i := 2; i < len(h.words); i++ {
		h.keys[i], h.units[i] = parseHeading(h.words[i])
	}
	return h, true
}

// edgeList is an edge list without a header, divided into its parts.
type edgeList struct {
	*table
	g *Graph
	// counts are the numbers at the top, from the rows in countRows.
	counts    []int
	countRows []row
	// names are the routers that are listed above the links.
	names []string
	links []record
}

func (t *table) plainEdges() reading {
	if t.hasHeader() || !t.forced && isAdjacencyHeader(t.rows[0]) {
		return reading{}
	}
	return t.divide(false).read()
}

func (t *table) edgesWithCounts() reading {
	if t.hasHeader() || !slices.ContainsFunc(t.rows[:min(len(t.rows), maxTitle)], func(r row) bool { return wholeNumbers(r.fields()) != nil }) {
		return reading{}
	}
	e := t.divide(true)
	if e.counts == nil {
		return reading{}
	}
	r := e.read()
	if r.err != nil && len(e.countRows) < len(e.counts) && !t.forced { // the first line may be a link
		return reading{}
	} else if r.err != nil {
		return r
	}
	return e.checkCounts(r)
}

// divide finds the titles, counts and names above the links.
func (t *table) divide(counted bool) *edgeList {
	e := &edgeList{table: t, g: newGraph(), links: dropMargin(cutRecords(t.rows, ' '))}
	e.g.EdgeList = true
	for titles := 0; len(e.links) > 1; e.links = e.links[1:] {
		first := e.links[0]
		switch numbers := wholeNumbers(first.words); {
		case counted && numbers != nil && (e.counts == nil && len(numbers) <= 3 || len(e.counts) == 1 && len(numbers) == 1):
			e.counts, e.countRows = append(e.counts, numbers...), append(e.countRows, first.row)
		case numbers == nil && len(first.words) == 1 && (t.recurs(first.words[0]) || e.names != nil && !isSectionName(first.words[0])):
			e.names = append(e.names, first.words[0])
			_, _ = e.g.findOrAdd(first.words[0], first.line) // too many nodes are reported with the links
		case e.names == nil && titles < maxTitle && e.readNames():
		case titles < maxTitle && e.startsWithTitle():
			e.g.skip(first.row, "a title")
			titles++
		default:
			return e
		}
	}
	return e
}

func isSectionName(word string) bool {
	return inWordList("nodes routers vertices links edges", strings.ToLower(strings.Trim(word, "[]*:")))
}

// readNames reads the first record as a list of all routers, if it is one.
func (e *edgeList) readNames() bool {
	first, rest := e.links[0], e.links[1:]
	names, hasCosts := first.words, len(rest[len(rest)-1].words) > 2
	if len(names) > 1 && isSectionName(names[0]) {
		names = names[1:]
	} else if counted := hasCosts && slices.Equal(e.counts, []int{len(names)}); len(names) < 3 && !counted {
		return false
	}
	numbered := slices.ContainsFunc(names, isNumber)
	if numbered && (!all(names, isNumber) || len(first.words) <= 3) || slices.Contains(names, "") {
		return false
	}
	used, count := map[string]bool{}, 0
	for _, name := range names {
		used[strings.ToLower(name)] = false
	}
	for _, r := range rest {
		for _, word := range r.words[:min(len(r.words), 2)] {
			seen, listed := used[strings.ToLower(word)]
			if !listed && len(r.words) > 1 {
				return false
			}
			if listed && !seen {
				used[strings.ToLower(word)], count = true, count+1
			}
		}
	}
	// A name that no link uses might be something else, such as a mistyped cost.
	if len(used) < len(names) || count < len(names) && !slices.Contains(e.counts, len(names)) && (numbered || !hasCosts || len(names) == 3) {
		return false
	}
	for _, name := range names {
		_, _ = e.g.findOrAdd(name, first.line) // a row has fewer cells than a graph may have nodes
	}
	e.names = names
	e.g.skip(first.row, "the names of the routers")
	return true
}

// startsWithTitle reports whether the first record differs in form from the links below it.
func (e *edgeList) startsWithTitle() bool {
	first, rest := e.links[0], e.links[1:]
	words := first.words
	switch {
	case all(words, isNumber):
		return e.forced && len(words) == 1
	case len(words) < 2:
		return true
	case e.recursAsEnd(words[0]):
		return false
	case len(words) == 2 && e.forced:
		return false
	case len(words) == 2 && len(rest) > 1 && !isNumber(words[0]) && all(rest, func(r record) bool { return wholeNumbers(r.words[:min(len(r.words), 2)]) != nil }):
		return !isNumber(words[1]) || len(rest[0].words) > 2 // words, above links between numbers
	case e.recursAsEnd(words[1]):
		return false
	case len(words) == 2:
		similar := len(rest[0].words) > 0 && stem(words[0]) == stem(rest[0].words[0]) && stem(words[0]) == stem(words[1])
		return first.odd || len(rest) > 1 && !similar && !slices.ContainsFunc(rest, func(r record) bool { return len(r.words) == 2 })
	}
	return !isNumber(words[2]) || first.odd
}

// recursAsEnd reports whether a link below the first record has this node.
func (e *edgeList) recursAsEnd(name string) bool {
	return slices.ContainsFunc(e.links[1:], func(r record) bool {
		return len(r.words) > 1 && (strings.EqualFold(r.words[0], name) || strings.EqualFold(r.words[1], name))
	})
}

func (e *edgeList) read() reading {
	if last := e.links[len(e.links)-1]; len(e.links) > 1 && len(last.words) > 1 && e.starts[last.words[0]] == 2 &&
		inWordList("0 -1", last.words[0]) && len(slices.Compact(slices.Clone(last.words))) == 1 {
		e.g.skip(last.row, "the end of the table")
		e.links = e.links[:len(e.links)-1]
	}
	var withoutCost []string
	for _, r := range e.links {
		err := e.g.addRecord(noHeader(), r)
		if err == nil && !e.forced {
			err = checkRecord(r)
		}
		if err != nil {
			return reading{err: err, fit: poorFit}
		}
		if len(r.words) == 2 && r.attrs == nil {
			withoutCost = append(withoutCost, strconv.Itoa(r.line))
		}
	}
	if err := e.checkEnds(); err != nil && !e.forced {
		return reading{err: err, fit: poorFit}
	}
	if len(withoutCost) > 0 && len(withoutCost) < len(e.links) {
		e.g.note("no cost is given, so it is taken as 1, on line %s", text.List(withoutCost))
	}
	if first := e.links[0]; len(e.links) > 3 && e.names == nil && !e.forced && !slices.ContainsFunc(first.words[:2], e.recursAsEnd) && e.recurs(e.links[1].words[1]) {
		e.g.note("line %d, %s, is read as a link apart from the others; if it is a title, start it with #", first.line, first.quoted())
	}
	return reading{graph: e.g, fit: e.rate()}
}

// rate says how much the links look like those of a real edge list.
func (e *edgeList) rate() fit {
	result := goodFit
	for i, edge := range e.g.Edges {
		words := e.links[i].words
		cost, given := values.ParseNumber(edge.Attrs["cost"])
		neighbour, _, several := strings.Cut(strings.ReplaceAll(words[1], ",", " "), " ")
		_, isNode := e.g.find(neighbour)
		switch {
		case given && cost <= 0, !given && len(words) > 2, several && isNode: // the last is "a | b c", an adjacency list
			return poorFit
		case edge.From == edge.To, e.names != nil && e.counts == nil && len(words) == 2:
			result = possibleFit
		}
	}
	return result
}

// gluedCost matches a name with a cost or a port attached, such as b:3, b(3) or r1:eth0, and other
// punctuation which shows that a line was cut in the wrong places.
var gluedCost = pattern(`[:={}<>]|\S\([\d.]+\)|^[(\[][^)\]]*$|^[^(\[]*[)\]]$|^-\d|^[,;|]|[,;|]$`)

// checkRecord refuses a line that has two or three words, but is probably not a link.
func checkRecord(r record) error {
	for _, name := range r.words[:2] {
		if strings.ContainsAny(name, ":={}<>()[]-,;|") && gluedCost().MatchString(name) && strings.Count(name, ":") < 5 && !isAddress(name) {
			return values.ErrorAt(r.line, `%s does not look like the name of a router; write a link as "u v 2" or a router's neighbours as "u: v 2, w 5", or add --read-as edges if it is a name`, quote(name))
		}
	}
	if len(r.words) == 3 && !isCost(r.words[2]) {
		return values.ErrorAt(r.line, "bad cost %s in %s; write two names and a number above 0, name the columns in a header, or give the file's layout with --read-as", quote(r.words[2]), r.quoted())
	}
	return nil
}

func isAddress(word string) bool {
	_, err := netip.ParseAddr(word)
	return err == nil || strings.EqualFold(word, "localhost")
}

// checkEnds refuses a list that starts with lines such as "1 10.0.0.1 4001" or "b 5 2001". Each
// describes one node, or one neighbour of a router that is not named. They show themselves by a
// second word of another kind than the first, which never starts a line.
func (e *edgeList) checkEnds() error {
	firsts := map[string]bool{}
	for _, r := range e.links {
		firsts[r.words[0]] = true
	}
	described := map[string]bool{}
	for _, r := range e.links {
		a, b := r.words[0], r.words[1]
		if isNumber(a) == isNumber(b) && isAddress(a) == isAddress(b) || firsts[b] || described[a] {
			break
		}
		described[a] = true
	}
	first := e.links[0]
	switch {
	case len(described) < min(2, len(e.links)):
		return nil
	case isAddress(first.words[1]):
		return values.ErrorAt(first.line, "%s gives a server's address, and is not a link; the lab chooses addresses itself, so keep only the links of all routers, as in \"1 2 7\"", first.quoted())
	}
	return values.ErrorAt(first.line, "%s seems to describe one node or one neighbour, and a link needs two routers; write each link as in \"u v 2\", or add --read-as edges if %s is a router", first.quoted(), quote(first.words[1]))
}

// checkCounts compares the numbers at the top with the routers and links below them.
func (e *edgeList) checkCounts(r reading) reading {
	g, top := e.g, e.countRows[0]
	isLinks := func(n int) bool { return n == len(g.Edges) || 2*n == len(g.Edges) && g.listsBothDirections() }
	// One line of two or three numbers may also be a link.
	mayBeLink := len(e.countRows) < len(e.counts) && !e.forced
	sameForm := slices.ContainsFunc(e.links, func(r record) bool { return len(r.words) == len(e.counts) })
	var right bool
	routers, what := e.counts[0], "the numbers of routers and links"
	switch {
	case len(e.counts) == 1 && routers != len(g.Nodes) && isLinks(routers):
		routers, right, what = len(g.Nodes), true, "the number of links"
	case len(e.counts) == 1:
		right, what = g.mayHaveNodes(routers), "the number of routers"
	case len(e.counts) == 2 && (!mayBeLink || !sameForm) && !isLinks(e.counts[1]) && isLinks(routers) && e.counts[1] == len(g.Nodes):
		routers, right, what = len(g.Nodes), true, "the numbers of links and routers"
	default:
		right = g.mayHaveNodes(routers) && isLinks(e.counts[1])
	}
	numbered := all(g.Nodes, func(n Node) bool { return isDigits(n.ID) })
	found := text.Count(len(g.Nodes), "router") + " and " + text.Count(len(g.Edges), "link")
	switch {
	case mayBeLink && len(e.counts) == 3 && (!right || numbered && e.counts[0] != e.counts[1] && e.recurs(strconv.Itoa(e.counts[1]))):
		return reading{}
	case mayBeLink && !right && numbered && (sameForm || routers < len(g.Nodes)-1 || routers != len(g.Nodes) && e.counts[1] != len(g.Edges) || len(e.links) < 2):
		return reading{}
	case mayBeLink && !right:
		return reading{fit: certainFit, err: values.ErrorAt(top.line, "%s may give the numbers of routers and links, but %s follow; correct it, or say whether it holds counts (--read-as edges-with-counts) or is a link (--read-as edges)", top.quoted(), found)}
	case !right && !e.forced:
		return reading{fit: poorFit, err: values.ErrorAt(top.line, "%s seems to count the routers or links, but %s follow; correct it, or add --read-as edges-with-counts to read them all the same", top.quoted(), found)}
	case !right:
		routers, what = len(g.Nodes), "counts, although "+found+" follow"
	case mayBeLink && (!sameForm || !numbered) && r.fit > poorFit:
		r.fit = certainFit
	}
	for _, counts := range e.countRows {
		if len(e.countRows) > 1 && right {
			g.skip(counts, "one of "+what)
		} else {
			g.skip(counts, what)
		}
	}
	r.err = g.addUnlinkedNodes(routers, top.line)
	return r
}

func (g *Graph) listsBothDirections() bool {
	balance := map[[2]int]int{}
	for _, edge := range g.Edges {
		balance[[2]int{edge.From, edge.To}]++
		balance[[2]int{edge.To, edge.From}]--
	}
	return all(g.Edges, func(edge Edge) bool { return balance[[2]int{edge.From, edge.To}] == 0 })
}

// mayHaveNodes reports whether the graph has n nodes, or has most of the nodes from 0 to n-1 or from 1 to n.
func (g *Graph) mayHaveNodes(n int) bool {
	_, fromZero := g.find("0")
	return n == len(g.Nodes) || n <= 2*len(g.Nodes) && all(g.Nodes, func(node Node) bool {
		id, err := strconv.Atoi(node.ID)
		return err == nil && (id < n || id == n && !fromZero)
	})
}

// addUnlinkedNodes adds the numbered nodes that are counted but are on no link.
func (g *Graph) addUnlinkedNodes(n, line int) error {
	first := 1
	if _, fromZero := g.find("0"); fromZero {
		first = 0
	} else if _, toN := g.find(strconv.Itoa(n)); !toN && len(g.Nodes) < n {
		g.note("the routers are taken to be numbered from 1, as no link has a router 0")
	}
	for id := first; len(g.Nodes) < n; id++ {
		if _, err := g.findOrAdd(strconv.Itoa(id), line); err != nil {
			return err
		}
	}
	return nil
}

func (g *Graph) addRecord(h header, r record) error {
	words := r.words
	if len(words) > len(h.keys) {
		if len(words) == len(h.keys)+1 && strings.Contains(r.text, words[len(words)-2]+","+words[len(words)-1]) && isNumber(words[len(words)-1]) {
			return values.ErrorAt(r.line, "%s has a value too many; if that is a decimal comma, write a point, and if it is a column, name it in a header such as source,target,cost,delay", r.quoted())
		}
		return values.ErrorAt(r.line, "%s has %d values, and a link is two names and an optional cost; put names with spaces in quotes, and name further columns in a header", r.quoted(), len(words))
	}
	if len(words) <= max(h.from, h.to) || words[h.from] == "" || words[h.to] == "" {
		return values.ErrorAt(r.line, "%s is not a link; write two names and an optional cost, as in \"u v 2\", or start the line with #", r.quoted())
	}
	if a, b, dashed := strings.Cut(words[0], "-"); dashed && len(words) == 2 && isNumber(words[1]) && a != "" {
		return values.ErrorAt(r.line, "did you mean %s? If %s is one node, add the link's cost", quote(a+" "+b+" "+words[1]), quote(words[0]))
	}
	if key, _ := parseHeading(words[h.to]); len(g.Edges) == 0 && len(words) == 2 && isLinkAttribute(key) {
		return values.ErrorAt(r.line, "the header %s has one column of nodes; a link needs two, as in source,target,cost", r.quoted())
	}
	edge := Edge{Attrs: r.attrs, Line: r.line}
	if edge.Attrs == nil {
		edge.Attrs = Attrs{}
	}
	for i, word := range words {
		if isNumber(word) {
			word += h.units[i]
		}
		if h.keys[i] != "" {
			edge.Attrs.set(h.keys[i], word)
		}
	}
	return g.join(words[h.from], words[h.to], edge, g.findOrAdd)
}

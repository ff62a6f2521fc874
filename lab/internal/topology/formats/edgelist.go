package formats

import (
	"slices"
	"strings"

	"routelab/lab/internal/topology/values"
)

// record is a row of an edge list, cut into words.
type record struct {
	row
	words []string
	// odd marks a row with another delimiter than the rest.
	odd bool
	// attrs is what NetworkX writes after the ends: {'weight': 2}.
	attrs Attrs
}

func readEdgeList(rows []row) (*Graph, error) {
	g := newGraph()
	g.EdgeList = true
	h, records := g.skipHeading(cutRecords(rows))
	for _, r := range records {
		if err := g.addRecord(h, r); err != nil {
			return nil, err
		}
	}
	return g, nil
}

func cutRecords(rows []row) []record {
	records := make([]record, len(rows))
	for i := range rows {
		rows[i].text, records[i].attrs = cutDictionary(rows[i].text)
	}
	delimiter, margin := chooseDelimiter(rows), MaxValues
	for i, r := range rows {
		words := r.words(delimiter)
		if records[i].odd = len(words) < 2; records[i].odd && !strings.ContainsRune(r.text, delimiter) {
			words = r.words(chooseDelimiter(rows[i : i+1]))
		}
		if first := slices.IndexFunc(words, func(word string) bool { return word != "" }); first >= 0 && !records[i].odd {
			margin = min(margin, first)
		}
		records[i].row, records[i].words = r, words
	}
	for i, r := range records { // a spreadsheet's empty columns on the left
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

// skipHeading returns the meaning of the columns, and the records below any title and header.
func (g *Graph) skipHeading(records []record) (header, []record) {
	uses := map[string]int{}
	for _, r := range records {
		for _, word := range r.words[:min(len(r.words), 2)] {
			uses[strings.ToLower(word)]++
		}
	}
	// A line whose names appear again on other lines is a link, even if it looks like a title.
	linked := func(r record) bool {
		return len(r.words) >= 2 && (uses[strings.ToLower(r.words[0])] > 1 || uses[strings.ToLower(r.words[1])] > 1)
	}
	for i := min(len(records)-1, maxTitle); i >= 0; i-- {
		h, ok := parseHeader(records[i].words)
		if !ok || slices.ContainsFunc(records[:i], func(r record) bool { return linked(r) && len(r.words) > 2 && isNumber(r.words[2]) }) {
			continue
		}
		if i+1 < len(records) && h.useThirdAsCost(records[i+1].words) {
			g.note("the column %s is taken for the cost", quote(records[i].words[2]))
		}
		return h, records[i+1:]
	}
	for skipped := 0; len(records) > 1 && skipped < maxTitle && !linked(records[0]); skipped++ {
		first := records[0]
		if !isTitle(first, records[1:]) {
			if len(records) > 3 && linked(records[1]) {
				g.note("line %d, %s, is read as a link apart from the others; if it is a title, start it with #", first.line, quote(first.text))
			}
			break
		}
		g.note("line %d, %s, is taken for a title", first.line, quote(first.text))
		records = records[1:]
	}
	return noHeader(), records
}

// isTitle reports whether a line differs in form from the links below it.
func isTitle(first record, rest []record) bool {
	switch words := first.words; {
	case len(words) < 2:
		return true
	case len(words) == 2:
		return first.odd || !slices.ContainsFunc(rest, func(r record) bool { return len(r.words) == 2 }) && len(rest) > 1
	default:
		return !isNumber(words[2]) && len(rest) > 0 || first.odd
	}
}

func (g *Graph) addRecord(h header, r record) error {
	words := r.words
	if len(words) > len(h.keys) {
		if len(words) == len(h.keys)+1 && strings.Contains(r.text, words[len(words)-2]+","+words[len(words)-1]) && isNumber(words[len(words)-1]) {
			return values.ErrorAt(r.line, "%s has a value too many; if that is a decimal comma, write a point, and if it is a column, name it in a header such as source,target,cost,delay", quote(r.text))
		}
		return values.ErrorAt(r.line, "%s has %d values, and a link is two names and an optional cost; put names with spaces in quotes, and name further columns in a header", quote(r.text), len(words))
	}
	if len(words) <= max(h.from, h.to) || words[h.from] == "" || words[h.to] == "" {
		return values.ErrorAt(r.line, "%s is not a link; write two names and an optional cost, as in \"u v 2\", or start the line with #", quote(r.text))
	}
	if a, b, dashed := strings.Cut(words[0], "-"); dashed && len(words) == 2 && isNumber(words[1]) && a != "" {
		return values.ErrorAt(r.line, "did you mean %s? If %s is one node, add the link's cost", quote(a+" "+b+" "+words[1]), quote(words[0]))
	}
	if key, _ := parseHeading(words[h.to]); len(g.Edges) == 0 && len(words) == 2 && isLinkAttribute(key) {
		return values.ErrorAt(r.line, "the header %s has one column of nodes; a link needs two, as in source,target,cost", quote(r.text))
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

// header says what the columns of an edge list hold.
type header struct {
	from, to int
	// keys has the attribute of each column, and units the unit in its heading.
	keys, units []string
}

// noHeader is the meaning of "a b cost".
func noHeader() header {
	return header{from: 0, to: 1, keys: []string{"", "", "cost"}, units: make([]string, 3)}
}

const (
	fromHeadings = "source src from start origin tail sourcenode fromnode node1 nodea router1 routera end1 enda endpoint1 sitea von"
	toHeadings   = "target dst dest destination to end head targetnode tonode node2 nodeb router2 routerb end2 endb endpoint2 siteb nach"
	unitHeadings = "km m mi ms us s bps kbps mbps gbps kbit mbit gbit kbit/s mbit/s gbit/s"
)

func inWordList(words, word string) bool { return slices.Contains(strings.Fields(words), word) }

// parseHeader reports whether a row is made of headings.
func parseHeader(words []string) (header, bool) {
	h, known := header{from: -1, to: -1}, false
	var others []int
	for i, word := range words {
		key, unit := parseHeading(word)
		switch {
		case isNumber(word):
			return h, false
		case inWordList(fromHeadings, key) && h.from < 0:
			h.from, key = i, ""
		case inWordList(toHeadings, key) && h.to < 0:
			h.to, key = i, ""
		case isLinkAttribute(key):
			known = true
		case key != "":
			others = append(others, i)
		}
		h.keys, h.units = append(h.keys, key), append(h.units, unit)
	}
	if h.from >= 0 && h.to >= 0 {
		return h, true
	}
	// In "u v cost" or "node node weight", the position of the columns shows which are the ends.
	ends := slices.Sorted(slices.Values(append(others, h.from, h.to)))
	if ends = slices.DeleteFunc(ends, func(i int) bool { return i < 0 }); !known || len(ends) < 2 {
		return h, false
	}
	h.from, h.to = ends[0], ends[1]
	h.keys[h.from], h.keys[h.to] = "", ""
	return h, true
}

func isLinkAttribute(key string) bool {
	return key == "loss" || slices.Contains(slices.Concat(CostKeys, DistanceKeys, RateKeys, DelayKeys), key)
}

// parseHeading reads "Link cost", "Delay (ms)" or "delay_ms".
func parseHeading(heading string) (key, unit string) {
	words := strings.FieldsFunc(strings.ToLower(heading), func(r rune) bool { return strings.ContainsRune(" _-()[]:", r) })
	if last := len(words) - 1; last > 0 && inWordList(unitHeadings+" %", words[last]) {
		words, unit = words[:last], words[last]
	}
	key = strings.Join(words, "")
	if bare := strings.TrimSuffix(strings.TrimPrefix(strings.TrimPrefix(key, "link"), "ospf"), "s"); isLinkAttribute(bare) {
		key = bare
	}
	if slices.Contains(CostKeys, key) {
		unit = ""
	}
	return key, unit
}

// useThirdAsCost uses the third of three columns as the cost if it holds numbers, whatever its heading
// is. It reports whether it did.
func (h header) useThirdAsCost(first []string) bool {
	if len(h.keys) != 3 || len(first) != 3 || h.from == 2 || h.to == 2 || isLinkAttribute(h.keys[2]) || !isNumber(first[2]) {
		return false
	}
	h.keys[2], h.units[2] = "cost", ""
	return true
}

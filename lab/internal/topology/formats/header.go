package formats

import (
	"slices"
	"strings"
)

// header says what the columns of an edge list hold.
type header struct {
	// row is the header's index among the table's rows.
	row       int
	delimiter rune
	words     []string
	from, to  int
	// keys has the attribute of each column, and units the unit in its heading.
	keys, units []string
	// byPosition is true if only their position shows which columns are the ends, as in "u v cost".
	byPosition bool
	// mayBeLink is true if the headings are also names of nodes.
	mayBeLink bool
}

// noHeader is the meaning of "a b cost".
func noHeader() header {
	return header{from: 0, to: 1, keys: []string{"", "", "cost"}, units: make([]string, 3)}
}

const (
	fromHeadings = "source src from start origin tail von node router"
	toHeadings   = "target dst dest destination to end head nach neighbor neighbour"
	// nodeHeadings are column names when they end in 1 and 2 or in A and B, or follow one of the above.
	nodeHeadings = "node router switch device site city vertex end endpoint id name"
	unitHeadings = "km m mi ms us µs s bps kbps mbps gbps kbit mbit gbit kbit/s mbit/s gbit/s"
)

// hasHeader reports whether a header rules out the layouts that have none.
func (t *table) hasHeader() bool { return t.header != nil && !t.header.mayBeLink && !t.forced }

// findHeader returns the last row of column names that has only titles above it, or nil.
func (t *table) findHeader() (found *header) {
	for i, r := range t.rows[:min(len(t.rows), maxTitle+1)] {
		if found != nil && slices.Equal(r.words(found.delimiter), found.words) {
			break
		}
		if h, ok := t.headerAt(i); ok && (found == nil || !h.byPosition && !h.mayBeLink) {
			found = &h
		} else if !t.mayBeTitle(r) && len(wholeNumbers(r.fields())) != 1 {
			break
		}
	}
	return found
}

func (t *table) headerAt(i int) (header, bool) {
	for _, delimiter := range delimiters {
		h, ok := parseHeader(t.rows[i].words(delimiter))
		if !ok || delimiter == ' ' && i+1 < len(t.rows) && len(t.rows[i+1].fields()) <= max(h.from, h.to) {
			continue // the second case is a sentence, such as "Costs from router to router"
		}
		h.row, h.delimiter = i, delimiter
		if len(h.words) > 2 {
			return h, true
		}
		// Two headings, such as "router1 router2", may also be the names of two nodes.
		below := slices.DeleteFunc(slices.Clone(t.rows[i+1:]), func(r row) bool { return r.text == t.rows[i].text })
		numbered := stem(h.words[0]) == stem(h.words[1])
		h.mayBeLink = slices.ContainsFunc(below, func(r row) bool {
			return slices.ContainsFunc(r.words(delimiter), func(word string) bool {
				return strings.EqualFold(word, h.words[0]) || strings.EqualFold(word, h.words[1]) || numbered && stem(word) == stem(h.words[0])
			})
		})
		amongLinks := i > 0 && len(t.rows[i-1].words(delimiter)) == 2
		return h, !numbered || !h.mayBeLink && !amongLinks && len(below) > 0
	}
	return header{}, false
}

// stem returns a name in lower case without its number or last letter: "router" for Router12 and routerB.
func stem(name string) string {
	name = strings.ToLower(name)
	if bare := strings.TrimRight(name, "0123456789"); bare != name || name == "" {
		return bare
	}
	return name[:len(name)-1]
}

// parseHeader reports whether a row is made of column names.
func parseHeader(words []string) (header, bool) {
	h, known := header{from: -1, to: -1, words: words}, false
	var others []int
	for i, word := range words {
		key, unit := parseHeading(word)
		switch {
		case isNumber(word):
			return h, false
		case h.from < 0 && namesEnd(key, fromHeadings, "1a"):
			h.from, key = i, ""
		case h.to < 0 && namesEnd(key, toHeadings, "2bz"):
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
	// In "u v cost" or "node node weight", the ends are the two columns beside the known ones.
	ends := slices.DeleteFunc(slices.Sorted(slices.Values(append(others, h.from, h.to))), func(i int) bool { return i < 0 })
	if !known || len(ends) < 2 || ends[1] != ends[0]+1 || len(ends) > 2 && ends[2] == ends[1]+1 {
		return h, false
	}
	h.from, h.to, h.byPosition = ends[0], ends[1], true
	h.keys[h.from], h.keys[h.to] = "", ""
	return h, true
}

// namesEnd reports whether a heading is one of the headings, is one such as "sourcenode", or is one
// such as "node1" that ends in one of the last letters.
func namesEnd(key, headings, lastLetters string) bool {
	for heading := range strings.FieldsSeq(headings) {
		if rest, ok := strings.CutPrefix(key, heading); ok && (rest == "" || inWordList(nodeHeadings, strings.TrimSuffix(rest, "id")) || rest == "id") {
			return true
		}
	}
	last := len(key) - 1
	return last > 0 && strings.Contains(lastLetters, key[last:]) && inWordList(nodeHeadings, key[:last])
}

func isLinkAttribute(key string) bool {
	return key == "loss" || slices.Contains(slices.Concat(CostKeys, DistanceKeys, RateKeys, DelayKeys), key)
}

// parseHeading reads "Link cost", "Delay (ms)" or "delay_ms".
func parseHeading(heading string) (key, unit string) {
	words := strings.FieldsFunc(strings.ToLower(heading), func(r rune) bool { return strings.ContainsRune(" _-()（）[]:", r) })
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

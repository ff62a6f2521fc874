package formats

import (
	"slices"
	"strings"
)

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

func among(words, word string) bool { return slices.Contains(strings.Fields(words), word) }

// parseHeader reports whether a row is made of headings.
func parseHeader(words []string) (header, bool) {
	h, known := header{from: -1, to: -1}, false
	var others []int
	for i, word := range words {
		key, unit := parseHeading(word)
		switch {
		case isNumber(word):
			return h, false
		case among(fromHeadings, key) && h.from < 0:
			h.from, key = i, ""
		case among(toHeadings, key) && h.to < 0:
			h.to, key = i, ""
		case isFigure(key):
			known = true
		case key != "":
			others = append(others, i)
		}
		h.keys, h.units = append(h.keys, key), append(h.units, unit)
	}
	if h.from >= 0 && h.to >= 0 {
		return h, true
	}
	// In "u v cost" or "node node weight" the ends are told by their place.
	ends := slices.Sorted(slices.Values(append(others, h.from, h.to)))
	if ends = slices.DeleteFunc(ends, func(i int) bool { return i < 0 }); !known || len(ends) < 2 {
		return h, false
	}
	h.from, h.to = ends[0], ends[1]
	h.keys[h.from], h.keys[h.to] = "", ""
	return h, true
}

func isFigure(key string) bool {
	return key == "loss" || slices.Contains(slices.Concat(CostKeys, DistanceKeys, RateKeys, DelayKeys), key)
}

// parseHeading reads "Link cost", "Delay (ms)" or "delay_ms".
func parseHeading(heading string) (key, unit string) {
	words := strings.FieldsFunc(strings.ToLower(heading), func(r rune) bool { return strings.ContainsRune(" _-()[]:", r) })
	if last := len(words) - 1; last > 0 && among(unitHeadings+" %", words[last]) {
		words, unit = words[:last], words[last]
	}
	key = strings.Join(words, "")
	if bare := strings.TrimSuffix(strings.TrimPrefix(strings.TrimPrefix(key, "link"), "ospf"), "s"); isFigure(bare) {
		key = bare
	}
	if slices.Contains(CostKeys, key) {
		unit = ""
	}
	return key, unit
}

// adoptCost takes a lone further column of numbers for the cost, whatever its
// heading, as it would be without a header. It reports whether it did.
func (h header) adoptCost(first []string) bool {
	if len(h.keys) != 3 || len(first) != 3 || h.from == 2 || h.to == 2 || isFigure(h.keys[2]) || !isNumber(first[2]) {
		return false
	}
	h.keys[2], h.units[2] = "cost", ""
	return true
}

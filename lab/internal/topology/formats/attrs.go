package formats

import (
	"math"
	"strconv"
	"strings"
)

// Attrs are the attributes of a node or an edge. Keys are in lower case, without
// spaces, dashes and underscores; those of nested values are joined by dots.
type Attrs map[string]string

// The names under which files give the same thing, the best first.
var (
	CostKeys     = []string{"cost", "weight", "metric"}
	DistanceKeys = []string{"distance", "dist", "length", "km"}
	RateKeys     = []string{"rate", "linkspeedraw", "bandwidth", "bw", "speed", "capacity"}
	DelayKeys    = []string{"delay", "latency"}
)

func foldKey(key string) string {
	return strings.Map(func(r rune) rune {
		if r == ' ' || r == '_' || r == '-' {
			return -1
		}
		return r
	}, strings.ToLower(key))
}

// set keeps a value unless it is blank.
func (a Attrs) set(key, value string) {
	if value = strings.TrimSpace(value); value != "" {
		a[foldKey(key)] = value
	}
}

// First returns the value of the first of the keys that is present, or "".
func (a Attrs) First(keys ...string) string {
	for _, key := range keys {
		if value, ok := a[key]; ok {
			return value
		}
	}
	return ""
}

// Label returns the text that the file shows for the node, or "".
func (n Node) Label() string { return n.Attrs.First("label", "name", "labelgraphics.text") }

// Number reads a finite number with a decimal point or a decimal comma. Where it
// has both, or several of one, the thousands are marked.
func Number(text string) (float64, bool) {
	point, comma := strings.LastIndexByte(text, '.'), strings.LastIndexByte(text, ',')
	switch {
	case comma >= 0 && (point > comma || strings.Count(text, ",") > 1):
		text = ungroup(text, ",")
	case point >= 0 && comma > point:
		text = ungroup(text, ".")
	case strings.Contains(text, " "):
		text = ungroup(text, " ")
	}
	n, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	return n, err == nil && !math.IsInf(n, 0) && !math.IsNaN(n) && !strings.ContainsAny(text, "xX_")
}

// ungroup takes out the marks between thousands. It returns "" if they are something else.
func ungroup(text, mark string) string {
	groups := strings.Split(text, mark)
	for _, group := range groups[1:] {
		if digits := len(group) - len(strings.TrimLeft(group, "0123456789")); digits != 3 {
			return ""
		}
	}
	return strings.Join(groups, "")
}

func isNumber(text string) bool {
	_, ok := Number(text)
	return ok
}

// truth reads the ways in which formats write "yes".
func truth(text string) bool {
	return text == "1" || strings.EqualFold(text, "true") || strings.EqualFold(text, "directed")
}

// maxDefaults bounds the attributes that a file hands down to every node or edge.
const maxDefaults = 32

// inherit adds the defaults that a does not have.
func (a Attrs) inherit(defaults Attrs) {
	for key, value := range defaults {
		if _, ok := a[key]; !ok {
			a[key] = value
		}
	}
}

// costFromLabel takes the number that a drawing shows on an edge for its cost,
// unless it has one.
func (a Attrs) costFromLabel() {
	if label := a.First("label", "xlabel"); isNumber(label) && a.First(CostKeys...) == "" {
		a["cost"] = label
	}
}

// middle returns the middle of a box from its edge and size.
func middle(edge, size string) string {
	start, ok := Number(edge)
	if !ok {
		return ""
	}
	length, _ := Number(size)
	return strconv.FormatFloat(start+length/2, 'f', -1, 64)
}

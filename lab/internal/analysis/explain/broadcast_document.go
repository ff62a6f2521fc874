package explain

import (
	"strconv"
	"strings"

	"routelab/lab/internal/text"
)

// Document lays out the totals, and then each method hop by hop.
func (b Broadcast) Document() Document {
	about := map[string]struct{ title, rule string }{
		"flooding": {"Flooding", "A router passes its first copy to all other links, and knows later ones by their sequence number."},
		"rpf":      {"Reverse-path forwarding", "A router passes a copy to all other links if it came from its next hop toward the source (the first, in a tie)."},
		"tree":     {"Spanning tree", "Copies cross only the links of a tree: here, that of the least-cost paths to the source."},
	}
	var doc Document
	doc.heading("A broadcast from %s to %s", b.Source, text.Count(b.Reached-1, "other router"))
	totals := table{header: []string{"Method", "Link crossings", "Duplicates", "Hops"}, right: []int{1, 2, 3}}
	for _, m := range b.Methods {
		totals.rows = append(totals.rows, []string{about[m.Name].title, strconv.Itoa(m.Crossings), strconv.Itoa(m.Duplicates), strconv.Itoa(len(m.Rounds))})
	}
	doc.add(totals)
	if b.Storm {
		doc.add(paragraph("The links form a cycle, so flooding that passed on every copy would never end: a broadcast storm."))
	}
	for _, m := range b.Methods {
		doc.heading("%s", about[m.Name].title)
		doc.add(paragraph(about[m.Name].rule))
		doc.add(m.hopTable())
	}
	return doc
}

func (m Method) hopTable() table {
	t := table{header: []string{"Hop", "Kept", "Dropped"}, right: []int{0}}
	for i, copies := range m.Rounds {
		byFate := map[bool][]string{}
		for _, c := range copies {
			byFate[c.Kept] = append(byFate[c.Kept], c.From+"→"+c.To)
		}
		t.rows = append(t.rows, []string{strconv.Itoa(i + 1), strings.Join(byFate[true], " "), strings.Join(byFate[false], " ")})
	}
	return t
}

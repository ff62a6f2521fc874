package explain

import (
	"fmt"
	"slices"
	"strconv"

	"routelab/lab/internal/text"
)

// Document lays out a table of rounds for each event.
func (v Vectors) Document() Document {
	var doc Document
	doc.heading("Distance vector in lock step")
	notes := []string{
		fmt.Sprintf("D%s(y) = min over neighbours v of c(x,v) + D%s(y), with v in the order of the file's links.", subscript("x"), subscript("v")),
		fmt.Sprintf("A vector is shown when it changes. %d or more counts as %s.", v.Infinity, infinity),
		map[string]string{
			"poison": "Reverse paths are poisoned: a router announces " + infinity + " to the neighbours that it routes through.",
			"split":  "The horizon is split: a router says nothing of a route to the neighbours that it leads through.",
			"none":   "Reverse paths are not poisoned.",
		}[v.Horizon],
	}
	if v.Systems > 1 {
		notes = append(notes, "No vector crosses a border, so the routers of other ASes stay at "+infinity+". BGP finds the way to them.")
	}
	doc.list(notes)
	for _, event := range v.Events {
		doc.heading("After %s", event.Name)
		if len(event.Rounds) > 0 {
			doc.add(v.roundTable(event))
		}
		doc.add(paragraph(v.outcome(event)))
		var final []string
		for _, equation := range event.Final {
			final = append(final, equation.line())
		}
		doc.list(final)
	}
	return doc
}

func (v Vectors) outcome(event Event) string {
	outcome := fmt.Sprintf("Nothing changes at t=%d or later.", event.Last+1)
	switch {
	case !event.Settled && len(event.Changing) > 0:
		return fmt.Sprintf("Not settled after %s. Still changing: %s.", event.Timeout, text.List(event.Changing))
	case !event.Settled:
		return fmt.Sprintf("Not settled after %s.", event.Timeout)
	case len(event.Rounds) == 0 && v.Node != "":
		outcome = v.Node + "'s vector does not change."
	case len(event.Rounds) == 0:
		outcome = "No vector changes."
	}
	if len(event.Final) > 0 {
		outcome += " At rest:"
	}
	return outcome
}

func (v Vectors) roundTable(event Event) table {
	t := table{header: slices.Concat([]string{"t", "to"}, v.Routers, []string{"Bellman-Ford"}), right: []int{0}}
	for i := range v.Routers {
		t.right = append(t.right, 2+i)
	}
	for _, round := range event.Rounds {
		first := len(t.rows)
		for _, node := range v.Routers {
			if _, changed := round.Vectors[node]; changed {
				t.rows = append(t.rows, v.vectorRows(round, node)...)
			}
		}
		t.rows[first][0] = strconv.Itoa(round.T)
	}
	return t
}

// vectorRows gives a vector one row, and a further one for each equation after the first.
func (v Vectors) vectorRows(round Round, node string) [][]string {
	row := []string{"", "D" + subscript(node)}
	var lines []string
	for _, to := range v.Routers {
		cell := infinity
		if d, finite := round.Vectors[node][to]; finite {
			cell = strconv.Itoa(d)
		}
		for _, equation := range round.Changes {
			if equation.Node == node && equation.To == to {
				cell, lines = strong(cell), append(lines, equation.line())
			}
		}
		row = append(row, cell)
	}
	rows := [][]string{append(row, "")}
	for i, line := range lines {
		if i > 0 {
			rows = append(rows, make([]string, len(row)+1))
		}
		rows[i][len(row)] = line
	}
	return rows
}

package explain

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"routelab/lab/internal/text"
)

// Document lays out the step table, the tree and the forwarding table.
func (d Dijkstra) Document() Document {
	var doc Document
	if len(d.OtherAreas) == 0 {
		doc.heading("Dijkstra's algorithm at %s", d.Root)
	} else {
		doc.heading("Dijkstra's algorithm at %s, in area %s", d.Root, d.Area)
	}
	doc.add(d.stepTable())
	doc.list(d.remarks())
	doc.heading("Least-cost tree")
	doc.add(figure(append([]string{d.Root}, d.branches(d.Root, "")...)))
	doc.heading("Forwarding table of %s", d.Root)
	doc.add(d.forwardingTable())
	return doc
}

func (d Dijkstra) stepTable() table {
	t := table{header: []string{"Step", "N'"}, right: []int{0}}
	for _, node := range d.Nodes {
		t.header = append(t.header, fmt.Sprintf("D(%[1]s),p(%[1]s)", node))
	}
	// The book runs names together, which is clear only if each is one letter.
	separator := ""
	if len(d.Root) > 1 || slices.ContainsFunc(d.Nodes, func(name string) bool { return len(name) > 1 }) {
		separator = " "
	}
	var settled []string
	for i, step := range d.Steps {
		settled = append(settled, step.Settled)
		row := []string{strconv.Itoa(i), strings.Join(settled, separator)}
		for _, node := range d.Nodes {
			e, reached := step.Estimates[node]
			cell := fmt.Sprintf("%d,%s", e.Cost, e.Previous)
			switch {
			case slices.Contains(settled, node):
				cell = ""
			case !reached:
				cell = infinity
			case d.Steps[i+1].Settled == node:
				cell = strong(cell)
			}
			row = append(row, cell)
		}
		t.rows = append(t.rows, row)
	}
	return t
}

func (d Dijkstra) remarks() (lines []string) {
	for i, step := range d.Steps {
		if len(step.Tied) == 0 {
			continue
		}
		branch, why := d.Tree[i-1], "it was improved last"
		if branch.LAN {
			why = "LANs go first"
		}
		tied := append(slices.Clone(step.Tied), step.Settled)
		slices.Sort(tied)
		lines = append(lines, fmt.Sprintf("After step %d, %s tie at %d. The choice is free; %s is taken, as %s.", i-1, text.List(tied), branch.Cost, step.Settled, why))
	}
	if slices.ContainsFunc(d.Tree, func(b Branch) bool { return b.LAN }) {
		lines = append(lines, "A name in brackets is a LAN. It counts as a node, which costs nothing to leave.")
	}
	if len(d.Unreached) > 0 {
		lines = append(lines, fmt.Sprintf("This database has no path to %s.", text.List(d.Unreached)))
	}
	if d.AS != 0 {
		lines = append(lines, fmt.Sprintf("The map ends at the border of AS %d. BGP finds the way to other ASes.", d.AS))
	}
	for _, area := range d.OtherAreas {
		lines = append(lines, fmt.Sprintf("%s runs the algorithm on area %s too.", d.Root, area))
	}
	return lines
}

// branches draws the part of the tree below a node.
func (d Dijkstra) branches(parent, indent string) (lines []string) {
	children := slices.DeleteFunc(slices.Clone(d.Tree), func(b Branch) bool { return b.Previous != parent })
	for i, child := range children {
		twig, stem := "├─ ", "│  "
		if i == len(children)-1 {
			twig, stem = "└─ ", "   "
		}
		line := fmt.Sprintf("%s%s%s %d", indent, twig, child.Node, child.Cost)
		if len(child.Equal) > 0 {
			line += " (a tie: also through " + text.List(child.Equal) + ")"
		}
		lines = append(append(lines, line), d.branches(child.Node, indent+stem)...)
	}
	return lines
}

func (d Dijkstra) forwardingTable() table {
	t := table{header: []string{"Destination", "Link", "Cost"}, right: []int{2}}
	for _, route := range d.Forwarding {
		var links []string
		for _, hop := range route.NextHops {
			link := fmt.Sprintf("(%s,%s)", d.Root, hop.Node)
			if hop.Interface != "to-"+hop.Node {
				link += " on " + hop.Interface
			}
			links = append(links, link)
		}
		t.rows = append(t.rows, []string{route.To, strings.Join(links, " or "), strconv.Itoa(route.Cost)})
	}
	return t
}

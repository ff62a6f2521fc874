package compare

import (
	"fmt"
	"strings"

	"routelab/lab/internal/backend/sim"
	"routelab/lab/internal/text"
)

// These footnotes explain the numbers in a table or a plot.
const (
	aboutCounts = "Time, messages and bytes run to the last change of a route. Bytes include IP, UDP and TCP headers."
	aboutLoops  = "LOOPS counts the destinations for which the tables formed a circle at some moment."
)

// protocolNames names the protocols that ran.
func (c Comparison) protocolNames() string {
	var names []string
	for _, r := range c.Events[0].Results {
		names = append(names, string(r.Routing))
	}
	return text.List(names)
}

// Print writes a table with a row for each event and protocol.
func (c Comparison) Print(w *text.Writer, o Options) {
	w.Line("%s on %s: %s and %s; %s.", c.protocolNames(), w.Bold(c.Topology), text.Count(c.Routers, "router"), text.Count(c.Links, "link"), o.describe())
	w.Blank()
	table := o.newTable("EVENT")
	for _, event := range c.Events {
		o.addRows(w, table, event.Name, event.Results)
	}
	w.Table(table)
	printFootnotes(w)
}

// Print writes a table for each event, with a row for each size and protocol.
func (s Sweep) Print(w *text.Writer, o Options) {
	w.Line("%s; %s.", s.title(), o.describe())
	for i, name := range sweepEvents {
		w.Blank()
		w.Line("%s", w.Bold(name))
		table := o.newTable("NETWORK")
		for _, c := range s {
			o.addRows(w, table, c.Topology, c.Events[i].Results)
		}
		w.Table(table)
	}
	printFootnotes(w)
}

func printFootnotes(w *text.Writer) {
	w.Blank()
	w.Line("%s", w.Dim(aboutCounts))
	w.Line("%s", w.Dim(aboutLoops))
}

func (o Options) describe() string {
	if o.Rounds {
		return fmt.Sprintf("simulated in rounds, seed %d", o.Seed)
	}
	return fmt.Sprintf("simulated, seed %d", o.Seed)
}

func (o Options) newTable(first string) *text.Table {
	took := "TIME"
	if o.Rounds {
		took = "ROUNDS"
	}
	return text.NewTable(first, "ROUTING", took, "MESSAGES", "BYTES", "LOOPS", "REMARKS").AlignRight(2, 3, 4, 5)
}

func (o Options) addRows(w *text.Writer, table *text.Table, label string, results []Result) {
	for _, r := range results {
		took := text.Duration(r.Took)
		if o.Rounds {
			took = text.Number(int(r.Took / sim.Round))
		}
		if !r.Converged {
			took = w.Bad("over " + took)
		} else if r.Updated == 0 {
			took = "-"
		}
		table.Row(label, string(r.Routing), took, text.Number(r.Messages), text.Number(r.Bytes), text.Number(r.Loops), r.remarks())
		label = ""
	}
}

func (r Result) remarks() string {
	var remarks []string
	switch {
	case !r.Converged && len(r.Changing) > 0:
		remarks = append(remarks, "did not converge: still changing at "+text.List(r.Changing))
	case !r.Converged:
		remarks = append(remarks, "did not converge: tables are wrong")
	case r.Missing > 0:
		remarks = append(remarks, text.Count(r.Missing, "route")+" out of reach")
	case r.Updated == 0:
		remarks = append(remarks, "no route changed")
	}
	if r.Loops > 0 {
		remarks = append(remarks, "longest loop "+text.Duration(r.LongestLoop)+", toward "+r.LongestLoopTo)
	}
	return strings.Join(remarks, "; ")
}

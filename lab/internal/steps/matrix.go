package steps

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
)

// widestMatrix is the most nodes whose matrix is printed as text.
const widestMatrix = 24

type matrixStep engine.Pings

func (s matrixStep) Run(ctx context.Context, lab engine.Lab) (Report, error) {
	matrix, err := lab.PingAll(ctx, engine.Pings(s))
	return matrixReport(matrix), err
}

type matrixReport engine.Matrix

func (r matrixReport) OK() bool { return r.Failed == 0 }

func (r matrixReport) Print(w *text.Writer) {
	if len(r.Nodes) <= widestMatrix {
		r.printGrid(w)
	} else {
		for _, failure := range r.Failures[:min(len(r.Failures), listed)] {
			w.Line("%s to %s: %s", failure.From, failure.To, failure.Outcome)
		}
		printRest(w, r.Failed, "pair")
	}
	summary := text.Number(r.Answered) + " of " + text.Count(r.Pairs, "pair") + " answered"
	if r.NoPath > 0 {
		summary += "; " + text.Number(r.NoPath) + " rightly did not, for want of a path"
	}
	if r.Failed > 0 {
		summary += "; " + text.Number(r.Failed) + " failed"
	}
	w.Verdict(r.OK(), "%s.", summary)
}

func (r matrixReport) printGrid(w *text.Writer) {
	marks := map[engine.Cell]string{engine.Answered: w.Good("✓"), engine.NoPath: w.Dim("·"), engine.Failed: w.Bad("✗")}
	columns, rows := r.headings()
	table := text.NewTable(append([]string{"from \\ to"}, columns...)...)
	for from, cells := range r.Cells {
		row := []string{rows[from]}
		for _, cell := range cells {
			row = append(row, marks[cell])
		}
		table.Row(row...)
	}
	w.Table(table)
}

// headings numbers the nodes where their names would not fit across a terminal.
func (r matrixReport) headings() (columns, rows []string) {
	const room = 80
	if len(strings.Join(r.Nodes, "  ")) <= room {
		return r.Nodes, r.Nodes
	}
	for i, name := range r.Nodes {
		columns, rows = append(columns, strconv.Itoa(i+1)), append(rows, fmt.Sprintf("%2d %s", i+1, name))
	}
	return columns, rows
}

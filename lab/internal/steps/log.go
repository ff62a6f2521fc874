package steps

import (
	"context"
	"strconv"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

var logVerb = Verb{
	Name: "log", Args: "[NODE]", Short: "Show what one router, or all, reported",
	Max: 1, Nodes: 1,
	Define: noFlags(func(t *topology.Topology, args []string) (Step, error) {
		if len(args) == 0 {
			return logStep(""), nil
		}
		_, err := engine.LookupRouter(t, args[0])
		return logStep(args[0]), err
	}),
}

type logStep string

func (s logStep) Run(ctx context.Context, lab engine.Lab) (Report, error) {
	log, err := lab.Log(ctx, string(s))
	return logReport{Log: log}, err
}

type logReport struct {
	success
	engine.Log
}

func (r logReport) Print(w *text.Writer) {
	if len(r.Lines) == 0 {
		w.Line("Nothing has been logged.")
	}
	table := text.NewTable().AlignRight(0)
	for _, line := range r.Lines {
		table.Row(w.Dim(strconv.FormatFloat(line.At.Seconds(), 'f', 4, 64)), w.Bold(line.Node), line.Text)
	}
	w.Table(table)
}

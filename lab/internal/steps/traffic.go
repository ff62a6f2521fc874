package steps

import (
	"context"
	"time"

	"github.com/spf13/pflag"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

var trafficVerb = Verb{
	Name: "traffic", Args: "A B RATE", Short: "Send a steady stream of UDP from A to B, in the background",
	Long: "RATE is such as 500kbit or 2mbit, and 0 ends the stream. The command returns at once.",
	Min:  3, Max: 3, Nodes: 2,
	Define: func(flags *pflag.FlagSet) Parser {
		var step trafficStep
		flags.DurationVar(&step.For, "for", time.Minute, "stop after this `TIME`")
		return func(t *topology.Topology, args []string) (_ Step, err error) {
			if step.From, step.To = args[0], args[1]; args[2] != "0" {
				if step.Rate, err = topology.ParseRate(args[2]); err != nil {
					return nil, &exit.Error{Status: exit.BadInput, Err: err}
				}
			}
			return step, step.Validate(t)
		}
	},
}

type trafficStep struct{ engine.Traffic }

func (s trafficStep) Run(ctx context.Context, lab engine.Lab) (Report, error) {
	traffic, err := lab.Traffic(ctx, s.Traffic)
	return trafficReport{Traffic: traffic}, err
}

type trafficReport struct {
	success
	engine.Traffic
}

func (r trafficReport) Print(w *text.Writer) {
	if r.Rate == 0 {
		w.Line("%s sends nothing to %s.", r.From, r.To)
		return
	}
	w.Line("%s sends %s to %s for %s.", r.From, text.Rate(r.Rate), r.To, text.Duration(r.For))
}

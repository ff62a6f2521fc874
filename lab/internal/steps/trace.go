package steps

import (
	"context"
	"fmt"

	"github.com/spf13/pflag"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

var traceVerb = Verb{
	Name: "trace", Args: "A B", Short: "Find the path of real packets, as traceroute does",
	Long: "B is a node or an address. The trace stops at B, at an error, on a loop, or after three silent hops.",
	Min:  2, Max: 2, Nodes: 2,
	Define: func(flags *pflag.FlagSet) Parser {
		flow := flags.Int("flow", 0, "use the UDP ports of flow `N`, which may take another equal-cost path")
		var ipv6 bool
		ipv6Flag(flags, &ipv6)
		all := flags.Bool("all-paths", false, "vary the flow to find all the equal-cost paths")
		return func(t *topology.Topology, args []string) (Step, error) {
			trace := engine.Trace{From: args[0], To: args[1], Flow: *flow, AllPaths: *all, IPv6: ipv6}
			return traceStep(trace), trace.Validate(t)
		}
	},
}

type traceStep engine.Trace

func (s traceStep) Run(ctx context.Context, lab engine.Lab) (Report, error) {
	traced, err := lab.Trace(ctx, engine.Trace(s))
	return traceReport(traced), err
}

type traceReport engine.Traced

func (r traceReport) OK() bool { return r.Outcome == engine.Reached }

func (r traceReport) Print(w *text.Writer) {
	if r.Paths == nil {
		r.printWay(w, r.Way)
		return
	}
	flows := 0
	for _, path := range r.Paths {
		flows += path.Flows
	}
	for _, path := range r.Paths {
		w.Line("%s", w.Dim(fmt.Sprintf("%d of %d flows, such as --flow %d:", path.Flows, flows, path.Flow)))
		r.printWay(w, path.Way)
		w.Blank()
	}
	w.Verdict(r.OK(), "Found %s from %s to %s.", text.Count(len(r.Paths), "path"), r.From, r.To)
}

func (r traceReport) printWay(w *text.Writer, way engine.Way) {
	printReplies(w, "ttl", way.Hops)
	path, last := w.Bold(text.Path(way.Path)), way.Path[len(way.Path)-1]
	switch way.Outcome {
	case engine.Reached:
		w.Verdict(true, "%s", path)
	case engine.Looped:
		w.Verdict(false, "%s: packets for %s go round in a loop.", path, r.To)
	case engine.Unreachable:
		if len(way.Path) == 1 {
			w.Verdict(false, "%s cannot reach %s.", path, r.To)
		} else {
			w.Verdict(false, "%s: %s cannot reach %s.", path, last, r.To)
		}
	default:
		w.Verdict(false, "%s: no answer from beyond %s.", path, last)
	}
}

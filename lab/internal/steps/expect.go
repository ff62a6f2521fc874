package steps

import (
	"context"
	"strconv"

	"github.com/spf13/pflag"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

var expectVerb = Verb{
	Name: "expect", Short: "Assert a path, a cost, reachability, an ICMP answer, or how they change",
	Long: "An expectation waits for the network to settle, then exits with 1 unless it holds.",
	Family: []Verb{
		{Name: "path", Args: "A ... Z", Short: "The tables lead from A to Z by this path, perhaps among others",
			Min: 2, Max: -1, Nodes: -1, Define: expectation(engine.ExpectPath)},
		{Name: "cost", Args: "A Z N", Short: "A's router holds a route to Z of cost N",
			Min: 3, Max: 3, Nodes: 2, Define: expectation(engine.ExpectCost)},
		{Name: "reachable", Args: "A Z", Short: "Z answers a ping from A",
			Min: 2, Max: 2, Nodes: 2, Define: expectation(engine.ExpectReachable)},
		{Name: "unreachable", Args: "A Z", Short: "Z does not answer a ping from A",
			Min: 2, Max: 2, Nodes: 2, Define: expectation(engine.ExpectUnreachable)},
		{Name: "black-hole", Args: "A Z NODE", Short: "The tables lead packets from A for Z to NODE, where they are lost",
			Min: 3, Max: 3, Nodes: 3, Define: expectation(engine.ExpectBlackHole)},
		icmpVerb, loopVerb, loopFreeVerb, countingVerb, flappingVerb, steadyVerb,
	},
}

func expectation(claim engine.Claim) func(*pflag.FlagSet) Parser {
	return func(flags *pflag.FlagSet) Parser {
		e := engine.Expectation{Claim: claim}
		TimeoutFlag(flags, &e.Timeout)
		ipv6Flag(flags, &e.IPv6)
		return func(t *topology.Topology, args []string) (Step, error) {
			e.Nodes = args
			if claim == engine.ExpectCost {
				cost, err := strconv.Atoi(args[2])
				if err != nil || cost < 0 {
					return nil, exit.Errorf(exit.BadInput, "the cost must be a whole number from 0, not %q", args[2])
				}
				e.Nodes, e.Cost = args[:2], cost
			}
			return expectStep(e), e.Validate(t)
		}
	}
}

type expectStep engine.Expectation

func (s expectStep) Run(ctx context.Context, lab engine.Lab) (Report, error) {
	verdict, err := lab.Expect(ctx, engine.Expectation(s))
	return expectReport(verdict), err
}

type expectReport engine.Verdict

func (r expectReport) OK() bool { return r.Holds }

func (r expectReport) Print(w *text.Writer) {
	if r.Settling != nil {
		WaitReport(*r.Settling).Print(w)
		return
	}
	w.Verdict(r.Holds, "%s.", r.Summary)
}

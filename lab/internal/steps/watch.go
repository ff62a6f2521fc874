package steps

import (
	"context"
	"time"

	"github.com/spf13/pflag"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

// flaps is how many changes of path make flapping: there and back, twice.
const flaps = 4

var (
	flappingVerb = watchVerb("flapping", "The path from A to Z changes at least four times while it is watched")
	steadyVerb   = watchVerb("steady", "The path from A to Z does not change while it is watched")
)

func watchVerb(claim, short string) Verb {
	define := func(flags *pflag.FlagSet) Parser {
		step := watchStep{claim: claim}
		ipv6Flag(flags, &step.IPv6)
		flags.DurationVar(&step.For, "for", 10*time.Second, "watch for this `TIME`, without waiting for the network to settle")
		return func(t *topology.Topology, args []string) (Step, error) {
			step.From, step.To = args[0], args[1]
			return step, step.Validate(t)
		}
	}
	return Verb{Name: claim, Args: "A Z", Short: short, Min: 2, Max: 2, Nodes: 2, Define: define}
}

type watchStep struct {
	engine.Watch
	claim string
}

func (s watchStep) Run(ctx context.Context, lab engine.Lab) (Report, error) {
	watched, err := lab.Watch(ctx, s.Watch)
	changes := len(watched.Spells) - 1
	return watchReport{Watched: watched, Claim: s.claim, Holds: s.claim == "steady" && changes == 0 || s.claim == "flapping" && changes >= flaps}, err
}

type watchReport struct {
	engine.Watched
	Claim string `json:"claim"`
	Holds bool   `json:"holds"`
}

func (r watchReport) OK() bool { return r.Holds }

func (r watchReport) Print(w *text.Writer) {
	const shown = 12
	table := text.NewTable("after", "path").AlignRight(0)
	for _, spell := range r.Spells[:min(len(r.Spells), shown)] {
		table.Row(text.Duration(spell.At), spell.Paths)
	}
	w.Table(table)
	outcome := "stayed the same for"
	if changes := len(r.Spells) - 1; changes > 0 {
		outcome = "changed " + text.Count(changes, "time") + " in"
	}
	if r.Holds {
		w.Verdict(true, "The path from %s to %s %s %s.", r.From, r.To, outcome, text.Duration(r.For))
	} else {
		w.Verdict(false, "Expected the path from %s to %s to be %s, but it %s %s.", r.From, r.To, r.Claim, outcome, text.Duration(r.For))
	}
}

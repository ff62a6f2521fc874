package steps

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

// rises is how often a cost must go up to be counting. News of a fault alone can raise it once or twice.
const rises = 3

// The expectations of what happens on the way to convergence.
var (
	loopVerb     = unrestVerb("loop", engine.UntilLoop, "Packets from A to Z go round a loop before the network converges")
	loopFreeVerb = unrestVerb("loop-free", engine.UntilLoop, "The network converges with no loop seen from A to Z")
	countingVerb = unrestVerb("counting", engine.UntilRest, "A's cost to Z rises at least three times before the network converges")
)

func unrestVerb(claim string, until engine.Until, short string) Verb {
	define := func(flags *pflag.FlagSet) Parser {
		step := unrestStep{claim: claim, Watch: engine.Watch{Until: until, For: 30 * time.Second}}
		ipv6Flag(flags, &step.IPv6)
		flags.Var((*timeoutValue)(&step.For), "timeout", "give up watching after this `time`")
		return func(t *topology.Topology, args []string) (Step, error) {
			step.From, step.To = args[0], args[1]
			return step, step.Validate(t)
		}
	}
	long := "Give the change before it --no-wait, and slow the routers with dv.pace: the tables are read every 2 ms."
	return Verb{Name: claim, Args: "A Z", Short: short, Long: long, Min: 2, Max: 2, Nodes: 2, Define: define}
}

type unrestStep struct {
	engine.Watch
	claim string
}

func (s unrestStep) Run(ctx context.Context, lab engine.Lab) (Report, error) {
	watched, err := lab.Watch(ctx, s.Watch)
	r := unrestReport{Watched: watched, Claim: s.claim}
	switch s.claim {
	case "loop":
		r.Holds = r.loop() != ""
	case "loop-free":
		r.Holds = r.loop() == "" && r.Converged
	default:
		_, risen := r.costs()
		r.Holds = risen >= rises
	}
	return r, err
}

type unrestReport struct {
	engine.Watched
	Claim string `json:"claim"`
	Holds bool   `json:"holds"`
}

func (r unrestReport) OK() bool { return r.Holds }

func (r unrestReport) loop() string {
	if at := slices.IndexFunc(r.Spells, func(s engine.Spell) bool { return s.Loop }); at >= 0 {
		return r.Spells[at].Paths
	}
	return ""
}

// costs lists the costs that were held, and counts the finite ones that were higher than the last.
func (r unrestReport) costs() (list string, risen int) {
	var words []string
	last := 0
	for _, spell := range r.Spells {
		if spell.Cost == 0 {
			words = append(words, "∞")
			continue
		}
		if last > 0 && spell.Cost > last {
			risen++
		}
		words, last = append(words, strconv.Itoa(spell.Cost)), spell.Cost
	}
	if words = slices.Compact(words); len(words) > 14 {
		words = slices.Concat(words[:8], []string{"…"}, words[len(words)-4:])
	}
	return strings.Join(words, ", "), risen
}

func (r unrestReport) Print(w *text.Writer) {
	costs, _ := r.costs()
	switch {
	case r.Claim == "counting" && r.Holds:
		w.Verdict(true, "The cost from %s to %s counted up: %s.", r.From, r.To, costs)
	case r.Claim == "counting":
		w.Verdict(false, "Expected the cost from %s to %s to count up, but it was %s.", r.From, r.To, costs)
	case r.loop() != "" && r.Holds:
		w.Verdict(true, "Packets from %s to %s go round a loop: %s.", r.From, r.To, r.loop())
	case r.loop() != "":
		w.Verdict(false, "Expected no loop, but packets from %s to %s go %s.", r.From, r.To, r.loop())
	case r.Holds:
		w.Verdict(true, "No loop was seen from %s to %s; the cost was %s.", r.From, r.To, costs)
	case r.Claim == "loop":
		w.Verdict(false, "Expected a loop from %s to %s, but none was seen.", r.From, r.To)
	default:
		w.Verdict(false, "Not converged after %s; the cost from %s to %s was %s.", r.For, r.From, r.To, costs)
	}
}

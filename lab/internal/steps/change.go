package steps

import (
	"context"
	"strings"

	"github.com/spf13/pflag"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

var linkVerb = Verb{
	Name: "link", Short: "Fail, restore or change a link",
	Long: "A link is named by two nodes on it. On a LAN, a fault or a cost is that of the first node's end.",
	Family: []Verb{
		linkChange("down", engine.LinkDown, "Pull the cable: both ends see it at once"),
		linkChange("up", engine.LinkUp, "Restore a link that is down or cut"),
		linkChange("cut", engine.LinkCut, "Drop every packet but keep the carrier"),
		linkChange("set", engine.LinkSet, "Change a link's cost, delay, jitter, loss, rate or MTU"),
	},
}

var nodeVerb = Verb{
	Name: "node", Short: "Stop, kill or start a router, or make it lie",
	Family: []Verb{
		nodeChange("stop", engine.NodeStop, "Stop a router cleanly: it says goodbye and takes its routes out"),
		nodeChange("kill", engine.NodeKill, "Crash a router: its routes stay in the kernel"),
		nodeChange("start", engine.NodeStart, "Start a router that was stopped or killed"),
		nodeChange("lie", engine.NodeLie, "Make a router announce the lowest costs that it can"),
		nodeChange("honest", engine.NodeHonest, "Make a router tell the truth again"),
	},
}

func linkChange(name string, action engine.Action, short string) Verb {
	define := func(flags *pflag.FlagSet) Parser {
		step := newChangeStep(flags, action)
		flags.IntVar(&step.Change.Index, "index", 0, "change only the `N`th of parallel links (default all)")
		var costs string
		if action == engine.LinkSet {
			flags.StringVar(&costs, "cost", "", "cost `N` in both directions, or N,M out of A and out of B")
			shapeFlags(flags, &step.Change)
		}
		return func(t *topology.Topology, args []string) (Step, error) {
			for word := range strings.FieldsFuncSeq(costs, func(r rune) bool { return r == ',' }) {
				cost, err := topology.ParseCost(word)
				if err != nil {
					return nil, &exit.Error{Status: exit.BadInput, Err: err}
				}
				step.Change.Cost = append(step.Change.Cost, cost)
			}
			return step.parse(t, args)
		}
	}
	verb := Verb{Name: name, Args: "A B", Short: short, Min: 2, Max: 2, Nodes: 2, Define: define}
	if action == engine.LinkSet {
		verb.Args += " --cost|--delay|--jitter|--loss|--rate|--mtu VALUE"
	}
	return verb
}

// shapeFlags declares a flag for each figure of a link's shape.
func shapeFlags(flags *pflag.FlagSet, change *engine.Change) {
	for key, usage := range map[string]string{
		"delay":  "the `TIME` to cross, such as 20ms",
		"jitter": "the `TIME` by which the delay varies either way",
		"loss":   "the `SHARE` of packets lost in each direction, such as 1%",
		"rate":   "the `SPEED` in each direction, such as 10mbit",
		"mtu":    "the largest IP packet, in `BYTES`",
	} {
		flags.Func(key, usage+"; 0 or none removes it", func(text string) error {
			if change.Shape == nil {
				change.Shape = engine.Figures{}
			}
			change.Shape[key] = text
			return nil
		})
	}
}

func nodeChange(name string, action engine.Action, short string) Verb {
	define := func(flags *pflag.FlagSet) Parser { return newChangeStep(flags, action).parse }
	return Verb{Name: name, Args: "NODE", Short: short, Min: 1, Max: 1, Nodes: 1, Define: define}
}

// ChangeStep makes a change and, unless told not to, waits for the network to settle.
type ChangeStep struct {
	Change engine.Change
	NoWait bool
	Wait   engine.Wait
}

func newChangeStep(flags *pflag.FlagSet, action engine.Action) *ChangeStep {
	step := &ChangeStep{Change: engine.Change{Action: action}}
	flags.BoolVar(&step.NoWait, "no-wait", false, "return at once, without waiting for the network to settle")
	TimeoutFlag(flags, &step.Wait.Timeout)
	return step
}

func (s *ChangeStep) parse(t *topology.Topology, args []string) (Step, error) {
	s.Change.Nodes = args
	return *s, s.Change.Validate(t)
}

// Run implements Step.
func (s ChangeStep) Run(ctx context.Context, lab engine.Lab) (Report, error) {
	changed, err := lab.Change(ctx, s.Change)
	if err != nil || s.NoWait {
		return changeReport{Changed: changed}, err
	}
	settling, err := lab.Wait(ctx, s.Wait)
	return changeReport{Changed: changed, Settling: &settling}, err
}

type changeReport struct {
	engine.Changed
	Settling *engine.Settling `json:"settling,omitempty"`
}

func (r changeReport) OK() bool { return r.Settling == nil || r.Settling.Settled() }

func (r changeReport) Print(w *text.Writer) {
	if r.Already {
		w.Line("%s already.", r.Summary)
	} else {
		w.Line("%s.", r.Summary)
	}
	for _, note := range r.Notes {
		w.Line("%s", w.Dim("Note: "+note))
	}
	if r.Settling != nil && (!r.Already || !r.OK()) {
		WaitReport(*r.Settling).Print(w)
	}
}

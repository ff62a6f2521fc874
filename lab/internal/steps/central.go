package steps

import (
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/text"
)

var controllerVerb = Verb{
	Name: "controller", Short: "Stop or start the controller of routing sdn, or have it steer packets",
	Family: []Verb{
		{Name: "stop", Short: "Stop the controller: forwarding goes on, repair does not", Define: centralChange(engine.ControllerStop)},
		{Name: "start", Short: "Start the controller, which learns the network again", Define: centralChange(engine.ControllerStart)},
		{
			Name: "steer", Args: "A ... Z", Short: "Send the packets for Z along this path, whatever it costs",
			Long: "It holds for all packets for Z that reach a router on the path, and replaces any other\n" +
				"path to Z. While a step of the path is broken, they take the least-cost paths.",
			Min: 2, Max: -1, Nodes: -1, Define: centralChange(engine.Steer),
		},
		{Name: "unsteer", Args: "Z", Short: "Send the packets for Z along the least-cost paths again", Min: 1, Max: 1, Nodes: 1, Define: centralChange(engine.Unsteer)},
	},
}

func centralChange(action engine.Action) func(*pflag.FlagSet) Parser {
	return func(flags *pflag.FlagSet) Parser { return newChangeStep(flags, action).parse }
}

func (r showReport) printFlows(w *text.Writer) {
	state := "connected to the controller"
	if !r.OpenFlow.Connected {
		state = w.Bad("without a controller")
	}
	w.Line("%s is datapath %s, %s.", w.Bold(r.Node), r.OpenFlow.Datapath, state)
	if len(r.OpenFlow.Flows) == 0 {
		w.Line("It has no flows.")
		return
	}
	w.Blank()
	table := text.NewTable("to", "match", "priority", "cost", "action", "next hops", "notes").AlignRight(2, 3)
	for _, flow := range r.OpenFlow.Flows {
		match, cost, action := "", "", flow.Action
		if flow.Prefix.IsValid() {
			match = flow.Prefix.String()
		}
		if flow.Cost > 0 {
			cost = strconv.Itoa(int(flow.Cost))
		}
		if action == "group" {
			action += " " + strconv.Itoa(int(flow.Group))
		}
		var hops []string
		for _, hop := range flow.NextHops {
			hops = append(hops, hop.Node+" on "+hop.Interface)
		}
		table.Row(w.Bold(flow.To), match, strconv.Itoa(int(flow.Priority)), cost, action, strings.Join(hops, ", "), flowNotes(flow))
	}
	w.Table(table)
}

func flowNotes(flow engine.Flow) string {
	var notes []string
	switch flow.Origin {
	case "steered":
		notes = append(notes, "steered")
	case "other":
		notes = append(notes, "not from the lab's controller")
	}
	switch {
	case flow.Used:
	case len(flow.NextHops) == 0 && (flow.Action == "output" || flow.Action == "group"):
		notes = append(notes, "leads nowhere")
	default:
		notes = append(notes, "outranked")
	}
	return strings.Join(notes, ", ")
}

func printController(w *text.Writer, c *engine.ControllerStatus) {
	if c == nil {
		return
	}
	state := string(c.Run)
	if c.Run != plan.Running {
		state = w.Bad(state)
	} else if c.PID != 0 {
		state += " as process " + strconv.Itoa(c.PID)
	}
	if c.Command != "" {
		state += ": " + c.Command
	}
	w.Line("The controller is %s", state)
	for _, steered := range c.Steered {
		if steered.Broken {
			w.Indented().Line("Steered: %s %s", text.Path(steered.Path), w.Bad("(broken, so not in use)"))
		} else {
			w.Indented().Line("Steered: %s", text.Path(steered.Path))
		}
	}
}

package cli

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"routelab/lab/internal/steps"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/file"
)

const tourExample = "dijkstra"

// tourMap draws the example, with each link's cost.
const tourMap = `
  ╭──────── 5 ────────╮
  │                   │
  u ─── 2 ─── v ─ 3 ─ w ─── 5 ─── z
  │           │     ╱ │           │
  │           2   3   1           │
  │           │ ╱     │           │
  ╰──── 1 ─── x ─ 1 ─ y ─── 2 ────╯`

var tourSteps = []struct{ caption, step string }{
	{"What did u learn? Its table, read from the kernel:", "routes u --nodes"},
	{"Which way do real packets go from u to z?", "trace u z"},
	{"Now pull the cable between u and x.", "link down u x"},
	{"Have the routers found another way?", "trace u z"},
	{"And what does u's table say now?", "routes u --nodes"},
}

var tourNext = [][]string{
	{"lab up dijkstra", "keep this network, and type the commands above"},
	{"lab shell u", "step inside a router: ping, traceroute, tcpdump"},
	{"lab examples", "more networks; each is a few lines of YAML"},
}

// tour shows what the lab does, on the textbook's graph.
func (l *launch) tour(cmd *cobra.Command, w *text.Writer, overrides file.Overrides) error {
	// The tour must work even while a lab of the example's name is up.
	if _, err := chooseLab(tourExample); err == nil && overrides.Name == "" {
		overrides.Name = fmt.Sprintf("tour%d", os.Getpid())
	}
	b, err := load(cmd, tourExample, overrides)
	if err != nil {
		return err
	}
	b.steps = nil
	for _, stop := range tourSteps {
		parsed, err := steps.ParseStep(b.Topology, stop.step)
		if err != nil {
			return err
		}
		b.steps = append(b.steps, steps.Line{Step: topology.Step{Text: stop.step}, Parsed: parsed, Caption: stop.caption})
	}
	if err := l.run(cmd, w, b, func() { introduceTour(w, b) }); err != nil {
		return err
	}
	w.Blank()
	w.Line("%s", w.Bold("Your turn:"))
	table := text.NewTable()
	for _, next := range tourNext {
		table.Row(w.Accent(next[0]), next[1])
	}
	w.Indented().Table(table)
	return w.Err()
}

func introduceTour(w *text.Writer, b blueprint) {
	w.Line("%s", w.Bold("A tour of routelab: "+b.outline().describe()))
	for line := range strings.SplitSeq(tourMap, "\n") {
		w.Line("%s", line)
	}
	w.Blank()
	w.Line("Each router is a Linux network namespace, and each link a veth pair with a cost.")
	if b.Topology.Routing.Protocol().Repairs() {
		w.Line("A router starts out knowing its own links, and learns the rest from packets.")
	}
	w.Blank()
}

package steps

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"

	"github.com/spf13/pflag"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

var showVerb = Verb{
	Name: "show", Short: "Show what a router holds",
	Family: []Verb{
		showTopic(engine.Neighbors, "The routers that it hears, and the state of each"),
		showTopic(engine.Database, "Its link-state database, under ospf"),
		showTopic(engine.Vectors, "Its own distance vector and its neighbours', under dv and rip"),
		showTopic(engine.Paths, "Its BGP sessions, and every path that it has heard"),
		showTopic(engine.Flows, "Its OpenFlow table, under sdn"),
		showTopic(engine.Counters, "The packets that it has sent, received and dropped"),
	},
}

func showTopic(topic engine.Topic, short string) Verb {
	define := func(flags *pflag.FlagSet) Parser {
		var asked bool
		if topic != engine.Counters {
			ipv6Flag(flags, &asked)
		}
		return func(t *topology.Topology, args []string) (Step, error) {
			ipv6, err := shownFamily(t, args[0], asked)
			return showStep{node: args[0], topic: topic, ipv6: ipv6}, cmp.Or(topic.Validate(t, args[0]), err)
		}
	}
	return Verb{Name: string(topic), Args: "NODE", Short: short, Min: 1, Max: 1, Nodes: 1, Define: define}
}

type showStep struct {
	node  string
	topic engine.Topic
	ipv6  bool
}

func (s showStep) Run(ctx context.Context, lab engine.Lab) (Report, error) {
	inspection, err := lab.Inspect(ctx, s.node, s.topic)
	keepFamily(&inspection, s.ipv6)
	return showReport{Inspection: inspection}, err
}

type showReport struct {
	success
	engine.Inspection
}

func (r showReport) Print(w *text.Writer) {
	switch {
	case r.Note != "":
		w.Line("%s.", r.Note)
	case r.BGP != nil:
		r.printBGP(w)
	case r.OpenFlow != nil:
		r.printFlows(w)
	case len(r.Neighbors) > 0:
		r.printNeighbors(w)
	case len(r.Database) > 0:
		r.printDatabase(w)
	case len(r.Vectors) > 0:
		r.printVectors(w)
	case len(r.Counters) > 0:
		table := text.NewTable().AlignRight(1)
		for _, name := range slices.Sorted(maps.Keys(r.Counters)) {
			table.Row(name, strconv.FormatUint(r.Counters[name], 10))
		}
		w.Table(table)
	default:
		w.Line("%s has no %s.", r.Node, r.Topic)
	}
}

func (r showReport) printNeighbors(w *text.Writer) {
	table := text.NewTable("neighbor", "address", "interface", "state", "role", "expires", "problem").AlignRight(5)
	for _, n := range r.Neighbors {
		table.Row(w.Bold(n.Node), n.Addr.String(), n.Interface, n.State, n.Role, text.Duration(n.Expires), w.Bad(n.Reason))
	}
	w.Table(table)
}

// printVectors gives each vector a column, since there are more destinations than neighbours.
func (r showReport) printVectors(w *text.Writer) {
	header, interfaces, costs := []string{""}, []string{w.Dim("heard on")}, []string{w.Dim("link cost")}
	for _, vector := range r.Vectors {
		header = append(header, "D"+vector.Node)
		interfaces = append(interfaces, w.Dim(vector.Interface))
		if vector.Interface == "" {
			costs = append(costs, "")
		} else {
			costs = append(costs, w.Dim(strconv.Itoa(vector.LinkCost)))
		}
	}
	table := text.NewTable(header...)
	table.Row(interfaces...)
	table.Row(costs...)
	for _, destination := range r.Destinations {
		row := []string{w.Bold(destination)}
		for i, vector := range r.Vectors {
			table.AlignRight(i + 1)
			if metric, ok := vector.Distances[destination]; ok {
				row = append(row, strconv.Itoa(metric))
			} else {
				row = append(row, "∞")
			}
		}
		table.Row(row...)
	}
	w.Table(table)
}

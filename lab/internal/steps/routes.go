package steps

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/pflag"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
	"routelab/router"
)

var routesVerb = Verb{
	Name: "routes", Args: "NODE", Short: "Show a node's forwarding table",
	Long: "The routes are the kernel's; the costs are those that the router computed.",
	Min:  1, Max: 1, Nodes: 1,
	Define: func(flags *pflag.FlagSet) Parser {
		var asked bool
		ipv6Flag(flags, &asked)
		nodes := flags.Bool("nodes", false, "leave out the subnets of links, as a textbook's table does")
		return func(t *topology.Topology, args []string) (Step, error) {
			ipv6, err := shownFamily(t, args[0], asked)
			return routesStep{node: args[0], nodesOnly: *nodes, ipv6: ipv6}, err
		}
	},
}

type routesStep struct {
	node            string
	nodesOnly, ipv6 bool
}

func (s routesStep) Run(ctx context.Context, lab engine.Lab) (Report, error) {
	routes, err := lab.Routes(ctx, s.node)
	routes.Routes = slices.DeleteFunc(routes.Routes, func(route engine.Route) bool {
		return route.Prefix.Addr().Is6() != s.ipv6 || s.nodesOnly && route.Kind == engine.ToLink
	})
	return routesReport{Routes: routes}, err
}

type routesReport struct {
	success
	engine.Routes
}

func (r routesReport) Print(w *text.Writer) {
	if len(r.Routes.Routes) == 0 {
		w.Line("%s has no routes.", r.Node)
		return
	}
	table := text.NewTable("to", "prefix", "cost", "next hop", "address", "interface", "source", "path").AlignRight(2)
	for _, route := range r.Routes.Routes {
		name, prefix, cost, source := w.Bold(route.To), route.Prefix.String(), "", w.Dim(route.Source)
		path := describePath(route.Path)
		if len(route.ASPath) > 0 {
			path = describeASPath(route.ASPath)
		}
		if route.Cost != nil {
			cost = strconv.Itoa(*route.Cost)
		}
		if len(route.NextHops) == 0 {
			table.Row(name, prefix, cost, w.Bad("discard"), "", "", source, path)
		}
		for _, hop := range route.NextHops {
			if hop.Via.IsValid() {
				table.Row(name, prefix, cost, w.Bold(hop.Node), hop.Via.String(), hop.Interface, source, path)
			} else {
				table.Row(name, prefix, cost, "direct", "", hop.Interface, source, path)
			}
			name, prefix, cost, source, path = "", "", "", "", ""
		}
	}
	w.Table(table)
}

// describePath gives the kind of an OSPF route, with its area or its type 2 cost.
func describePath(path *router.Path) string {
	switch {
	case path == nil:
		return ""
	case path.Area.IsValid():
		return path.Type + " " + areaName(path.Area)
	case path.Type == "external-2":
		return fmt.Sprintf("%s (%d)", path.Type, path.ExternalCost)
	}
	return path.Type
}

package cli

import (
	"slices"

	"github.com/spf13/cobra"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/steps"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/file"
	"routelab/router"
)

const aboutTopo = "TOPO is a file, one of \"lab examples\", or a generator: line:N, ring:N, star:N,\n" +
	"mesh:N, grid:WxH, fattree:K, random:N[,SEED], internet:N[,SEED]. A file is the lab's YAML\n" +
	"or JSON, GML, GraphML, node-link JSON, DOT, an edge list, a cost matrix, a containerlab\n" +
	"topology or CAIDA's AS relationships."

// blueprint is a topology that has passed every check short of being built.
type blueprint struct {
	*plan.Plan
	steps []steps.Line
}

// takesTopology gives a command the flags that override a file, and returns their values.
func takesTopology(cmd *cobra.Command) *file.Overrides {
	var o file.Overrides
	cmd.Flags().StringVar(&o.Name, "name", "", "call the lab `NAME` (default the file's name)")
	cmd.Flags().StringVar(&o.Routing, "routing", "", "route by `KIND`: "+text.Choices(protocols.Names(nil)))
	_ = cmd.RegisterFlagCompletionFunc("routing", cobra.FixedCompletions(protocols.Names(nil), cobra.ShellCompDirectiveNoFileComp))
	cmd.Flags().StringVar(&o.IP, "ip", "", "give every node this `VERSION` of IP: 4, 6 or dual")
	_ = cmd.RegisterFlagCompletionFunc("ip", cobra.FixedCompletions(topology.IPs, cobra.ShellCompDirectiveNoFileComp))
	cmd.Flags().StringVar(&o.Costs, "costs", "", "take link costs from `SOURCE`: given, hops, delay, rate, distance or load")
	_ = cmd.RegisterFlagCompletionFunc("costs", cobra.FixedCompletions(topology.CostSources, cobra.ShellCompDirectiveNoFileComp))
	cmd.Flags().StringVar(&o.Daemon, "daemon", "", "run `NAME` in every router: "+text.Choices(protocols.DaemonNames()))
	_ = cmd.RegisterFlagCompletionFunc("daemon", cobra.FixedCompletions(protocols.DaemonNames(), cobra.ShellCompDirectiveNoFileComp))
	cmd.Flags().StringVar(&o.DaemonCommand, "daemon-command", "", "run `COMMAND` in place of the file's daemon commands, or else in every router")
	cmd.Flags().StringVar(&o.Manage, "manage", "", "have routers answer these `PROTOCOLS` from the node mgmt: snmp, netconf, both with a comma, or none")
	_ = cmd.RegisterFlagCompletionFunc("manage", cobra.FixedCompletions(topology.Services, cobra.ShellCompDirectiveNoFileComp))
	cmd.ValidArgsFunction = completeExamples
	return &o
}

// load reads and checks a topology, and passes its notes on to the user.
func load(cmd *cobra.Command, arg string, overrides file.Overrides) (blueprint, error) {
	if overrides.Name == "" {
		overrides.Name, _ = cmd.Flags().GetString("lab")
	}
	t, err := file.Load(arg, overrides)
	if err != nil {
		return blueprint{}, err
	}
	var b blueprint
	if b.steps, err = steps.Parse(t); err != nil {
		return blueprint{}, err
	}
	if b.Plan, err = plan.New(t); err != nil {
		return blueprint{}, err
	}
	for _, line := range b.notes() {
		note(cmd, "note: %s", line)
	}
	return b, nil
}

func (b blueprint) notes() []string { return slices.Concat(b.Topology.Notes, b.Notes) }

// outline is a topology in figures.
type outline struct {
	Name    string            `json:"name"`
	Routing protocols.Routing `json:"routing"`
	Routers int               `json:"routers"`
	Hosts   int               `json:"hosts"`
	Links   int               `json:"links"`
	Systems int               `json:"ases,omitempty"`
	Notes   []string          `json:"notes,omitempty"`

	routing string
}

func (b blueprint) outline() outline {
	o := outline{Name: b.Topology.Name, Routing: b.Topology.Routing, Links: len(b.Links), Notes: b.notes()}
	o.Systems, o.routing = len(b.Systems), b.Topology.DescribeRouting()+map[router.Family]string{router.IPv6: ", over IPv6", router.Dual: ", over IPv4 and IPv6"}[b.IP]
	for _, node := range b.Nodes {
		if node.Host {
			o.Hosts++
		} else {
			o.Routers++
		}
	}
	return o
}

// describe writes "6 routers and 10 links, routing ospf".
func (o outline) describe() string {
	parts := []string{text.Count(o.Routers, "router")}
	if o.Hosts > 0 {
		parts = append(parts, text.Count(o.Hosts, "host"))
	}
	return text.List(append(parts, text.Count(o.Links, "link"))) + ", " + o.routing
}

func validateCommand() *cobra.Command {
	cmd := withJSON(&cobra.Command{
		Use: "validate TOPO", Short: "Check a topology and its steps without building it",
		Long: "Check a topology and its steps without building it.\n\n" + aboutTopo, Args: arguments(1, 1),
	})
	overrides := takesTopology(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		b, err := load(cmd, args[0], *overrides)
		if err != nil {
			return err
		}
		return report(cmd, b.outline(), func(w *text.Writer) {
			w.Verdict(true, "%s is valid: %s; %s.", b.Topology.Source, b.outline().describe(), text.Count(len(b.steps), "step"))
		})
	}
	return cmd
}

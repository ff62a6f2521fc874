package cli

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"routelab/lab/internal/analysis/explain"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/file"
)

// explanation is a result of package explain.
type explanation interface{ Document() explain.Document }

func explainCommand() *cobra.Command {
	cmd := family(&cobra.Command{
		Use: "explain", Short: "Show an algorithm step by step, in the textbook's notation",
		Example: "  lab explain dijkstra dijkstra u\n  lab explain dv count-to-infinity y\n  lab explain broadcast ring:6 r1 --format latex",
	})
	cmd.AddCommand(explainDijkstraCommand(), explainVectorsCommand(), explainBGPCommand(), explainBroadcastCommand())
	return cmd
}

func explainDijkstraCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "dijkstra {TOPO [NODE] | NODE}", Short: "One router's step table, least-cost tree and forwarding table",
		Long: "Show how a router runs Dijkstra's algorithm. TOPO is simulated under ospf, and NODE is by default\n" +
			"its first router. With no TOPO, the router of a running lab works on the database that it holds now.\n\n" + aboutTopo,
		Args: arguments(1, 2),
	}
	areaFlag := cmd.Flags().String("area", "", "explain the area with this `ID` (default the router's lowest)")
	return explains(cmd, func(args []string, overrides file.Overrides) (explanation, error) {
		area, err := parseArea(*areaFlag)
		if err != nil {
			return nil, err
		}
		if len(args) == 1 {
			lab, err := connect(cmd)
			switch isTopology := file.Exists(args[0]); {
			case err == nil && (!isTopology || lab.has(args[0])):
				return explain.AskDijkstra(cmd.Context(), lab, args[0], area)
			case !isTopology:
				return nil, exit.Errorf(exit.StatusOf(err), "%w\nTo simulate instead, name a topology and a router: \"lab explain dijkstra dijkstra u\"", err)
			}
		}
		t, err := file.Load(args[0], overrides)
		if err != nil {
			return nil, err
		}
		return explain.SimulateDijkstra(cmd.Context(), t, sourceIn(t, args[1:]), area)
	})
}

func (c connection) has(node string) bool {
	_, found := c.topology.Find(node)
	return found
}

// sourceIn returns the node that was named, or else the first router.
func sourceIn(t *topology.Topology, named []string) string {
	if len(named) > 0 {
		return named[0]
	}
	first := slices.IndexFunc(t.Nodes, func(node topology.Node) bool { return !node.Host })
	return t.Nodes[max(first, 0)].Name
}

func parseArea(word string) (netip.Addr, error) {
	if n, err := strconv.ParseUint(word, 10, 32); err == nil {
		return topology.AreaID(n).Addr(), nil
	}
	area, _ := netip.ParseAddr(word)
	if word != "" && !area.Is4() {
		return area, exit.Errorf(exit.BadInput, "--area takes a number or its dotted form, such as 1 or 0.0.0.1, not %q", word)
	}
	return area, nil
}

func explainVectorsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "dv TOPO [NODE]", Short: "The distance vectors round by round, with the equation behind each change",
		Long: "Simulate TOPO under dv in lock step, from its start through its link and node steps, and\n" +
			"show the vectors of all routers or of one.\n\n" + aboutTopo,
		Args: arguments(1, 2),
	}
	return explains(cmd, func(args []string, overrides file.Overrides) (explanation, error) {
		t, err := file.Load(args[0], overrides)
		if err != nil {
			return nil, err
		}
		return explain.SimulateVectors(cmd.Context(), t, strings.Join(args[1:], ""))
	})
}

func explainBroadcastCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "broadcast TOPO [NODE]", Short: "Link crossings under flooding, reverse-path forwarding and a spanning tree",
		Long: "Follow one packet from NODE, by default the first router, to every other, in three ways.\n\n" + aboutTopo,
		Args: arguments(1, 2),
	}
	return explains(cmd, func(args []string, overrides file.Overrides) (explanation, error) {
		t, err := file.Load(args[0], overrides)
		if err != nil {
			return nil, err
		}
		return explain.SimulateBroadcast(t, sourceIn(t, args[1:]))
	})
}

// explains gives a command the flags and the output that all explanations share.
func explains(cmd *cobra.Command, work func(args []string, overrides file.Overrides) (explanation, error)) *cobra.Command {
	overrides, flags := takesTopology(withJSON(cmd)), cmd.Flags()
	flags.Lookup("routing").Hidden, flags.Lookup("name").Hidden = true, true
	format := flags.String("format", "text", "write in `FORMAT`: text, markdown or latex")
	_ = cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(explain.Formats(), cobra.ShellCompDirectiveNoFileComp))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case !slices.Contains(explain.Formats(), *format):
			return exit.Errorf(exit.BadInput, "%q is no format; %s", *format, text.Hint(*format, explain.Formats()))
		case wantsJSON(cmd) && flags.Changed("format"):
			return exit.Errorf(exit.BadInput, "give either --json or --format")
		case overrides.Routing != "" && cmd.Name() != "bgp" && overrides.Routing != map[string]string{"dijkstra": "ospf", "dv": "dv"}[cmd.Name()]:
			return exit.Errorf(exit.BadInput, "the algorithm decides the routing; leave out --routing")
		}
		done := progress(cmd, "working it out")
		result, err := work(args, *overrides)
		if done(); err != nil {
			return err
		}
		vectors, canFail := result.(explain.Vectors)
		return conclude(!canFail || vectors.OK(), report(cmd, result, func(w *text.Writer) { result.Document().Print(w, *format) }))
	}
	return cmd
}

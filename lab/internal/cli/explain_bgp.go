package cli

import (
	"github.com/spf13/cobra"

	"routelab/lab/internal/analysis/explain"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology/file"
)

func explainBGPCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "bgp [TOPO] NODE DEST", Short: "A router's paths to a destination, and the rule that removed each",
		Long: "Show how a router chose its BGP path. DEST is a node, an address, a prefix, or an AS such as AS3.\n" +
			"TOPO is simulated. With no TOPO, the router of a running lab tells what it holds now.\n\n" + aboutTopo,
		Example: "  lab explain bgp hot-potato 1d x",
		Args:    arguments(2, 3),
	}
	return explains(cmd, func(args []string, overrides file.Overrides) (explanation, error) {
		if len(args) == 2 {
			lab, err := connect(cmd)
			if err != nil {
				return nil, exit.Errorf(exit.StatusOf(err), "%w\nTo simulate instead, name a topology too: \"lab explain bgp hot-potato 1d x\"", err)
			}
			return explain.AskDecision(cmd.Context(), lab, args[0], args[1])
		}
		t, err := file.Load(args[0], overrides)
		if err != nil {
			return nil, err
		}
		return explain.SimulateDecision(cmd.Context(), t, args[1], args[2])
	})
}

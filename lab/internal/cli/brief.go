package cli

import (
	"os"
	"slices"

	"github.com/spf13/cobra"

	"routelab/lab/internal/analysis/worksheet"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology/file"
)

func briefCommand() *cobra.Command {
	cmd := withJSON(&cobra.Command{
		Use:   "brief [TOPO] [NODE]",
		Short: "Print the worksheet: what to do, and the interfaces, addresses and neighbours of each node",
		Long: "Print the worksheet of the running lab, or of the topology TOPO. It says what is to be done, and lists the interfaces,\n" +
			"addresses, areas, AS numbers and neighbours of each node, or of NODE alone.\n\n" + aboutTopo,
		Example: "  lab brief              every node of the running lab\n" +
			"  lab brief r1           one node\n" +
			"  lab brief my-lab.yaml  a lab that is not running",
		Args: arguments(0, 2),
	})
	overrides := topologyFlags(cmd)
	cmd.ValidArgsFunction = completeNodes(1)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		p, names, err := planToBrief(cmd, args, *overrides)
		if err != nil {
			return err
		}
		nodes := make([]int, len(names))
		for i, name := range names {
			if nodes[i], err = engine.Lookup(p.Topology, name); err != nil {
				return err
			}
		}
		sheet := worksheet.New(p, nodes...)
		return report(cmd, sheet, sheet.Print)
	}
	return cmd
}

// planToBrief returns the plan that the arguments name, and the arguments that are left. A single
// argument is a topology if it names one, and no node of the running lab has that name.
func planToBrief(cmd *cobra.Command, args []string, overrides file.Overrides) (*plan.Plan, []string, error) {
	lab, err := connect(cmd)
	isNode := func(name string) bool {
		if err != nil {
			return false
		}
		_, found := lab.topology.Find(name)
		return found
	}
	if len(args) == 2 || !slices.ContainsFunc(args, isNode) && slices.ContainsFunc(args, namesTopology) {
		loaded, err := load(cmd, args[0], overrides)
		return loaded.Plan, args[1:], err
	}
	if err != nil && len(args) == 1 {
		return nil, nil, exit.Errorf(exit.StatusOf(err), "%q is no file or example, so it must be a node, but %w", args[0], err)
	} else if err != nil {
		return nil, nil, err
	}
	if overrides != (file.Overrides{}) {
		return nil, nil, exit.Errorf(exit.BadInput, "flags such as --routing change a topology, not a running lab; name the topology, or leave them out")
	}
	p, err := plan.New(lab.topology)
	return p, args, err
}

// namesTopology is file.Exists for a lab that may be a folder, too.
func namesTopology(arg string) bool {
	_, err := os.Stat(arg)
	return err == nil || file.Exists(arg)
}

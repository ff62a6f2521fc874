package cli

import (
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"routelab/lab/internal/draw"
	"routelab/lab/internal/draw/layout"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology"
)

func drawCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "draw TOPO", Short: "Draw a topology with its costs as an SVG picture",
		Long: "Draw a topology with its costs as an SVG picture.\n\n" + aboutTopo, Args: arguments(1, 1),
		Example: "  lab draw dijkstra --from u -o tree.svg\n  lab draw germany50.gml --costs distance -o germany.svg",
	}
	overrides, output := takesTopology(cmd), takesOutput(cmd)
	from := cmd.Flags().String("from", "", "mark the least-cost tree from `NODE`")
	cmd.Flags().Bool("json", false, "print where the nodes stand, as JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if extension := filepath.Ext(*output); extension != "" && !strings.EqualFold(extension, ".svg") {
			return exit.Errorf(exit.BadInput, "the picture is an SVG image; give -o a name that ends in .svg, not %q", *output)
		}
		b, err := load(cmd, args[0], *overrides)
		if err != nil {
			return err
		}
		var tree *draw.Tree
		if *from != "" {
			root, err := b.Topology.Lookup(*from)
			if err != nil {
				return err
			}
			tree = draw.LeastCostTree(b.Topology, root)
		}
		l := layout.Of(b.Topology)
		if !wantsJSON(cmd) || *output != "" {
			err = deliver(cmd, draw.SVG(b.Topology, l, tree), *output, args[0])
		}
		if err != nil || !wantsJSON(cmd) {
			return err
		}
		return report(cmd, placesOf(b.Topology, l), nil)
	}
	return cmd
}

func placesOf(t *topology.Topology, l layout.Layout) any {
	type place struct {
		Name string `json:"name"`
		layout.Point
	}
	places := make([]place, len(t.Nodes))
	for i, node := range t.Nodes {
		places[i] = place{node.Name, l.Nodes[i]}
	}
	return map[string]any{"width": l.Size.X, "height": l.Size.Y, "nodes": places}
}

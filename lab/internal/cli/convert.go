package cli

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology/file"
)

func convertCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "convert TOPO", Short: "Write a topology as YAML, JSON, DOT or GraphML",
		Long: "Write a topology as YAML, JSON, DOT or GraphML.\n\n" + aboutTopo, Args: arguments(1, 1),
		Example: "  lab convert Geant2012.gml --costs distance -o geant.yaml\n  lab convert dijkstra --to dot",
	}
	overrides, output := takesTopology(cmd), takesOutput(cmd)
	to := cmd.Flags().String("to", "", "write `FORMAT`: yaml, json, dot or graphml (default by the name after -o, or yaml)")
	_ = cmd.RegisterFlagCompletionFunc("to", cobra.FixedCompletions(formatNames(), cobra.ShellCompDirectiveNoFileComp))
	cmd.Flags().Bool("json", false, "the same as --to json")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if wantsJSON(cmd) && *to == "" {
			*to = "json"
		}
		format, err := chooseFormat(*to, *output)
		if err != nil {
			return err
		}
		b, err := load(cmd, args[0], *overrides)
		if err != nil {
			return err
		}
		if lost := file.Beyond(b.Topology); !format.Whole && len(lost) > 0 {
			note(cmd, "note: %s holds only the graph, so this is left out: %s", format.Name, strings.Join(lost, ", "))
		}
		return deliver(cmd, format.Write(b.Topology), *output, args[0])
	}
	return cmd
}

func formatNames() (names []string) {
	for _, format := range file.Formats() {
		names = append(names, format.Name)
	}
	return names
}

func chooseFormat(to, output string) (file.Format, error) {
	to, extension := strings.ToLower(to), strings.ToLower(filepath.Ext(output))
	for _, format := range file.Formats() {
		if slices.Contains(format.Extensions, "."+to) || to == "" && (extension == "" || slices.Contains(format.Extensions, extension)) {
			return format, nil
		}
	}
	if to == "" {
		return file.Format{}, exit.Errorf(exit.BadInput, "no format is written as %q; add --to, and %s", extension, text.Hint("", formatNames()))
	}
	return file.Format{}, exit.Errorf(exit.BadInput, "cannot convert to %q; %s", to, text.Hint(to, formatNames()))
}

func schemaCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "schema", Short: "Print the JSON Schema of topology files, for editors", Args: arguments(0, 0),
		Long: "Print the JSON Schema of topology files. An editor with YAML support completes and\n" +
			"checks a file that starts with\n\n  # yaml-language-server: $schema=routelab.schema.json",
		Example: "  lab schema -o routelab.schema.json",
	}
	output := takesOutput(cmd)
	cmd.Flags().Bool("json", false, "changes nothing: the schema is JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return deliver(cmd, file.Schema(), *output, "") }
	return cmd
}

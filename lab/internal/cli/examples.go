package cli

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology/file"
	"routelab/topofiles"
)

func examplesCommand() *cobra.Command {
	cmd := withJSON(&cobra.Command{
		Use:   "examples [NAME [DIR]]",
		Short: "List the built-in examples, print the topology file of one, or write one to a folder",
		Long: "List the built-in examples, print the topology file of one, or write one to a folder.\n\n" +
			"The folder of a hands-on lab also holds its handout, README.md. No file is ever overwritten.",
		Example: "  lab examples\n" +
			"  lab examples dijkstra > my-lab.yaml\n" +
			"  lab examples static-routes -o lab1",
		Args: arguments(0, 2), ValidArgsFunction: completeExamples,
	})
	output := cmd.Flags().StringP("output", "o", "", "write the example to the folder `DIR`")
	solution := cmd.Flags().Bool("solution", false, "also write the solution of a hands-on lab, to DIR/solution")
	_ = cmd.MarkFlagDirname("output") // the flag exists
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) == 0 && (*output != "" || *solution):
			return exit.Errorf(exit.BadInput, `name the example to write, as in "lab examples static-routes -o lab1"`)
		case len(args) == 0:
			return listExamples(cmd)
		case len(args) == 2 && *output != "":
			return exit.Errorf(exit.BadInput, "give the folder once: after the name, or with -o")
		case len(args) == 2:
			*output = args[1]
		}
		name := args[0]
		topology, err := topofiles.Read(name)
		switch {
		case err != nil:
			var names []string
			for _, example := range topofiles.All() {
				names = append(names, example.Name)
			}
			return exit.Errorf(exit.BadInput, "there is no example %q; %s", name, text.Hint(name, names))
		case *solution && !topofiles.IsHandsOn(name):
			return exit.Errorf(exit.BadInput, "%s is not a hands-on lab, so it has no solution; leave out --solution", name)
		case *output != "" && *output != "-":
			return writeExample(cmd, name, *output, *solution)
		case *solution:
			return exit.Errorf(exit.BadInput, `a solution is several files; name a folder for them, as in "lab examples %s -o DIR --solution"`, name)
		}
		return report(cmd, map[string]string{"name": name, "file": string(topology)}, func(w *text.Writer) {
			w.Line("%s", strings.TrimSuffix(string(topology), "\n"))
		})
	}
	return cmd
}

func listExamples(cmd *cobra.Command) error {
	examples := topofiles.All()
	return report(cmd, examples, func(w *text.Writer) {
		table := text.NewTable()
		for _, example := range examples {
			table.Row(w.Bold(example.Name), example.Summary)
		}
		w.Table(table)
	})
}

func writeExample(cmd *cobra.Command, name, dir string, solution bool) error {
	if slices.Contains([]string{".yaml", ".yml"}, filepath.Ext(dir)) {
		return exit.Errorf(exit.BadInput, `%s looks like a file, and this command writes a folder; for the topology file alone, type "lab examples %s > %[1]s"`, dir, name)
	}
	paths, err := file.WriteExample(name, dir, solution)
	if err != nil {
		return &exit.Error{Status: exit.BadInput, Err: err}
	}
	return report(cmd, map[string]any{"name": name, "dir": dir, "files": paths}, func(w *text.Writer) {
		w.Line("Wrote %s to %s.", text.Count(len(paths), "file"), dir)
		if topofiles.IsHandsOn(name) {
			w.Line("The handout is %s.", filepath.Join(dir, "README.md"))
		}
		w.Line(`Start the lab with "lab up %s".`, dir)
		if solution {
			w.Line(`Test the solution with "lab run %s --configs %s".`, dir, filepath.Join(dir, topofiles.Solution))
		}
	})
}

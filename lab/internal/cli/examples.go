package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
	"routelab/topofiles"
)

func examplesCommand() *cobra.Command {
	return withJSON(&cobra.Command{
		Use: "examples [NAME]", Short: "List the embedded examples, or print one's file",
		Args: arguments(0, 1), ValidArgsFunction: completeExamples,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				return printExample(cmd, args[0])
			}
			return report(cmd, topofiles.List(), func(w *text.Writer) {
				table := text.NewTable()
				for _, example := range topofiles.List() {
					table.Row(w.Bold(example.Name), example.Summary)
				}
				w.Table(table)
			})
		},
	})
}

func printExample(cmd *cobra.Command, name string) error {
	file, err := topofiles.Read(name)
	if err != nil {
		var names []string
		for _, example := range topofiles.List() {
			names = append(names, example.Name)
		}
		return exit.Errorf(exit.BadInput, "there is no example %q; %s", name, text.Hint(name, names))
	}
	return report(cmd, map[string]string{"name": name, "file": string(file)}, func(w *text.Writer) {
		w.Line("%s", strings.TrimSuffix(string(file), "\n"))
	})
}

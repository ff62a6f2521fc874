package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"routelab/lab/internal/supervisor/statedir"
	"routelab/topofiles"
)

// completeNodes offers the running lab's nodes for the first count arguments, or for all with -1.
func completeNodes(count int) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, prefix string) (names []string, _ cobra.ShellCompDirective) {
		if count >= 0 && len(args) >= count {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		if lab, err := connect(cmd); err == nil {
			for _, node := range lab.topology.Nodes {
				if strings.HasPrefix(node.Name, prefix) {
					names = append(names, node.Name)
				}
			}
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}

func completeLabs(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
	labs, _ := statedir.List()
	for _, lab := range labs {
		names = append(names, lab.Name)
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

// completeExamples offers the examples that match, and leaves the shell to offer files if none does.
func completeExamples(_ *cobra.Command, args []string, prefix string) (names []string, _ cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	for _, example := range topofiles.List() {
		if strings.HasPrefix(example.Name, prefix) {
			names = append(names, cobra.CompletionWithDesc(example.Name, example.Summary))
		}
	}
	return names, cobra.ShellCompDirectiveDefault
}

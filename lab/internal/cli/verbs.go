package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"routelab/lab/internal/steps"
)

// verbCommands makes a command of each verb.
func verbCommands(verbs []steps.Verb) []*cobra.Command {
	var commands []*cobra.Command
	for _, verb := range verbs {
		cmd := &cobra.Command{Use: strings.TrimSpace(verb.Name + " " + verb.Args), Short: verb.Short}
		if verb.Long != "" {
			cmd.Long = verb.Short + ".\n\n" + verb.Long
		}
		if verb.Family != nil {
			family(cmd).AddCommand(verbCommands(verb.Family)...)
		} else {
			parse := verb.Define(withJSON(cmd).Flags())
			cmd.Args = arguments(verb.Min, verb.Max)
			cmd.ValidArgsFunction = completeNodes(verb.Nodes)
			cmd.RunE = func(cmd *cobra.Command, args []string) error { return runVerb(cmd, parse, args) }
		}
		commands = append(commands, cmd)
	}
	return commands
}

func runVerb(cmd *cobra.Command, parse steps.Parser, args []string) error {
	lab, err := connect(cmd)
	if err != nil {
		return err
	}
	step, err := parse(lab.topology, args)
	if err != nil {
		return err
	}
	done := progress(cmd, strings.Join(append(strings.Fields(cmd.CommandPath())[1:], args...), " "))
	result, err := step.Run(cmd.Context(), lab)
	done()
	if err != nil {
		return err
	}
	return conclude(result.OK(), report(cmd, result, result.Print))
}

package cli

import (
	"cmp"
	"os"

	"github.com/spf13/cobra"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/supervisor"
)

func execCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "exec NODE -- COMMAND...", Short: "Run a program in a node, where node names resolve",
		Example: "  lab exec u -- ip route\n  lab exec u -- traceroute z",
		Args:    arguments(2, -1), ValidArgsFunction: completeNodes(1),
		RunE: func(cmd *cobra.Command, args []string) error { return runIn(cmd, args[0], args[1:]) },
	}
	cmd.SetFlagErrorFunc(execFlagError)
	return cmd
}

// execFlagError explains a flag that was meant for the program.
func execFlagError(_ *cobra.Command, err error) error {
	return exit.Errorf(exit.BadInput, `%w; put "--" before the program, as in "lab exec u -- ping -c 1 z"`, err)
}

func shellCommand() *cobra.Command {
	return &cobra.Command{
		Use: "shell NODE", Short: "Open a shell in a node",
		Args: arguments(1, 1), ValidArgsFunction: completeNodes(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return runIn(cmd, args[0], []string{cmp.Or(os.Getenv("SHELL"), "/bin/sh")})
		},
	}
}

// runIn runs a program in a node, and passes its exit status on.
func runIn(cmd *cobra.Command, name string, argv []string) error {
	lab, err := connect(cmd)
	if err != nil {
		return err
	}
	if !lab.topology.IsStation(name) {
		if _, err := engine.Lookup(lab.topology, name); err != nil {
			return err
		}
	}
	status, err := supervisor.Exec(lab.topology.Name, name, argv)
	if err != nil {
		return err
	}
	return silentExit(status)
}

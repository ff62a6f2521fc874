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
		Use:   "exec NODE -- COMMAND...",
		Short: "Run a program inside a node",
		Long: "Run a program inside a node of the running lab. The program sees that node's interfaces and\n" +
			"routes, and can use the names of nodes in place of their addresses. Put \"--\" before the program,\n" +
			"so that lab does not read the program's flags as its own. lab exits with the program's exit status.",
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
		Use:   "shell NODE",
		Short: "Open a shell inside a node",
		Long: "Open a shell inside a node of the running lab. Programs such as ping and ip then use that node's\n" +
			"interfaces and routes. Type \"exit\" to leave.",
		Example: "  lab shell u",
		Args:    arguments(1, 1), ValidArgsFunction: completeNodes(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return runIn(cmd, args[0], []string{cmp.Or(os.Getenv("SHELL"), "/bin/sh")})
		},
	}
}

// runIn runs a program in a node, and passes its exit status on.
func runIn(cmd *cobra.Command, name string, argv []string) error {
	// A program needs no supervisor to enter a node, so it can help to examine a lab whose supervisor is suspended.
	if info, err := chooseLab(namedLab(cmd)); err == nil && suspended(info) {
		note(cmd, "note: %v", suspendedError(info))
		return execIn(info.Name, name, argv)
	}
	lab, err := connect(cmd)
	if err != nil {
		return err
	}
	if !lab.topology.IsManagementHost(name) {
		if _, err := engine.Lookup(lab.topology, name); err != nil {
			return err
		}
	}
	if lab.topology.IsHandsOn() {
		// The answer comes only after /etc/hosts has the addresses that earlier commands added.
		if _, err := lab.Addresses(cmd.Context()); err != nil {
			return err
		}
	}
	return execIn(lab.topology.Name, name, argv)
}

func execIn(lab, node string, argv []string) error {
	status, err := supervisor.Exec(lab, node, argv)
	if err != nil {
		return err
	}
	return silentExit(status)
}

// Package cli is the command line of lab. The verbs that can also be steps come
// from package scenario's table (verbs.go). The other commands are here, most in
// a file of their name, and hold little but flags and printing.
//
// They share topologies.go to load a topology, connect.go to reach a running
// lab, output.go to report as text or JSON, and deliver.go to write a file.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/steps"
	"routelab/lab/internal/supervisor"
	"routelab/lab/internal/text"
)

// The groups of commands in the help.
const (
	groupLabs  = "labs"
	groupLook  = "look"
	groupFault = "fault"
	groupFiles = "files"
)

// interrupted is the exit status after Ctrl-C, as shells have it.
const interrupted = 130

// silentExit is an exit status whose cause the user has already seen.
type silentExit int

func (s silentExit) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// Main runs the command in args and returns its exit status.
func Main(args []string) int {
	if supervisor.Main(serve) {
		return 0
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	root := Root()
	root.SetArgs(args)
	out := &watchedOutput{Writer: os.Stdout}
	if asksForJSON(args) {
		root.SetOut(out)
	}
	err := root.ExecuteContext(ctx)
	if status, ok := errors.AsType[silentExit](err); ok {
		return int(status)
	}
	if err == nil {
		return 0
	}
	if ctx.Err() != nil {
		err = exit.Errorf(interrupted, "interrupted")
	}
	fmt.Fprintln(os.Stderr, "lab:", err)
	if asksForJSON(args) && !out.used {
		reportError(out, err)
	}
	return int(exit.StatusOf(err))
}

// Root returns the tree of all commands.
func Root() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := family(&cobra.Command{
		Use:   "lab",
		Short: "Build a network out of Linux namespaces, route for real, break it and see why",
		Example: `  lab run                  a short tour
  lab up dijkstra          a lab that stays
  lab link down u x        break it
  lab trace u z            see the new path
  lab down`,
		Version:       buildVersion().Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	})
	root.PersistentFlags().String("lab", "", "act on the lab with this `NAME` (default $LAB, or the only one that is up)")
	_ = root.RegisterFlagCompletionFunc("lab", completeLabs)
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error { return steps.FlagError(cmd.Flags(), err) })
	root.AddGroup(
		&cobra.Group{ID: groupLabs, Title: "Start and remove labs:"},
		&cobra.Group{ID: groupLook, Title: "Look inside:"},
		&cobra.Group{ID: groupFault, Title: "Break and check:"},
		&cobra.Group{ID: groupFiles, Title: "Topologies:"},
	)
	addTo(root, groupLabs, runCommand(), simCommand(), explainCommand(), compareCommand(), upCommand(), downCommand(), listCommand())
	addTo(root, groupLook, verbCommands(steps.Observations())...)
	addTo(root, groupLook, webCommand(), captureCommand(), execCommand(), shellCommand())
	addTo(root, groupFault, verbCommands(steps.Experiments())...)
	addTo(root, groupFault, chaosCommand())
	addTo(root, groupFiles, examplesCommand(), validateCommand(), convertCommand(), drawCommand(), schemaCommand())
	root.AddCommand(doctorCommand(), versionCommand())
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		if cmd.Name() == "completion" {
			family(cmd)
		}
	}
	return root
}

func addTo(root *cobra.Command, group string, commands ...*cobra.Command) {
	for _, cmd := range commands {
		cmd.GroupID = group
		root.AddCommand(cmd)
	}
}

// family makes a command that only holds others refuse a word that is none of them.
func family(cmd *cobra.Command) *cobra.Command {
	cmd.Args = cobra.ArbitraryArgs
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var known []string
		for _, sub := range cmd.Commands() {
			if sub.IsAvailableCommand() {
				known = append(known, sub.Name())
			}
		}
		switch {
		case len(args) > 0:
			return exit.Errorf(exit.BadInput, "%q is no command; %s", cmd.CommandPath()+" "+args[0], text.Hint(args[0], known))
		case cmd.HasParent():
			return exit.Errorf(exit.BadInput, "a word is missing after %q: choose from %s", cmd.CommandPath(), strings.Join(known, ", "))
		}
		return cmd.Help()
	}
	return cmd
}

// arguments accepts from least to most arguments, where a most of -1 is no bound.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		_, names, _ := strings.Cut(cmd.Use, " ")
		return steps.Verb{Args: names, Min: least, Max: most}.CheckArgs(cmd.CommandPath(), args)
	}
}

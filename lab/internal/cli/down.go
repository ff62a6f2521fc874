package cli

import (
	"errors"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/supervisor"
	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/text"
)

func downCommand() *cobra.Command {
	cmd := withJSON(&cobra.Command{
		Use: "down [NAME | --all]", Short: "Remove a lab, with every process in its nodes",
		Args: arguments(0, 1), ValidArgsFunction: completeLabs,
	})
	all := cmd.Flags().Bool("all", false, "remove all of this user's labs")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		labs, err := labsToRemove(cmd, args, *all)
		if err != nil {
			return err
		}
		removed := []string{}
		for _, lab := range labs {
			done := progress(cmd, "removing "+lab.Name)
			if failure := supervisor.Down(lab.Name); failure != nil {
				err = errors.Join(err, failure)
			} else {
				removed = append(removed, lab.Name)
			}
			done()
		}
		return errors.Join(err, report(cmd, map[string][]string{"removed": removed}, func(w *text.Writer) {
			for _, name := range removed {
				w.Line("Lab %s is removed.", w.Bold(name))
			}
			if len(labs) == 0 {
				w.Line("No lab is up.")
			}
		}))
	}
	return cmd
}

func labsToRemove(cmd *cobra.Command, args []string, all bool) ([]statedir.Info, error) {
	flag, _ := cmd.Flags().GetString("lab")
	name := namedLab(cmd)
	switch {
	case all && (len(args) > 0 || flag != ""):
		return nil, exit.Errorf(exit.BadInput, "give a lab's name or --all, not both")
	case all:
		return statedir.List()
	case len(args) == 1 && (args[0] == "" || flag != "" && flag != args[0]):
		return nil, exit.Errorf(exit.BadInput, `name one lab, as in "lab down dijkstra"`)
	case len(args) == 1:
		name = args[0]
	case name == "":
		// With nothing named and nothing up, what was asked for already holds.
		if labs, err := statedir.List(); len(labs) == 0 {
			return nil, err
		}
	}
	lab, err := chooseLab(name)
	return []statedir.Info{lab}, err
}

func listCommand() *cobra.Command {
	return withJSON(&cobra.Command{
		Use: "list", Short: "List this user's labs", Args: arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			labs, err := statedir.List()
			if err != nil {
				return err
			}
			return report(cmd, append([]statedir.Info{}, labs...), func(w *text.Writer) { printLabs(w, labs) })
		},
	})
}

func printLabs(w *text.Writer, labs []statedir.Info) {
	if len(labs) == 0 {
		w.Line("No lab is up.")
		return
	}
	table := text.NewTable("lab", "routing", "routers", "hosts", "links", "state").AlignRight(2, 3, 4)
	for _, lab := range labs {
		state := "up for " + time.Since(lab.Started).Round(time.Second).String()
		if !lab.Alive {
			state = w.Bad(`dead: "lab down ` + lab.Name + `" clears it`)
		}
		table.Row(w.Bold(lab.Name), lab.Routing, strconv.Itoa(lab.Routers), strconv.Itoa(lab.Hosts), strconv.Itoa(lab.Links), state)
	}
	w.Table(table)
}

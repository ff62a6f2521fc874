package cli

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/steps"
	"routelab/lab/internal/text"
)

type runResult struct {
	outline
	steps.Transcript
}

func runCommand() *cobra.Command {
	cmd := withJSON(&cobra.Command{
		Use: "run [TOPO]", Short: "Build a lab, check it, run its steps and remove it; with no TOPO, a short tour",
		Long: "Build a lab, wait until it converges, check it, run the file's steps until one fails, and\n" +
			"remove it. With no TOPO, give a short tour.\n\n" + aboutTopo,
		Args: arguments(0, 1),
	})
	overrides, l := takesTopology(cmd), newLaunch(cmd)
	l.options.Attached = true
	cmd.Flags().StringVar(&l.junit, "junit", "", "save the outcome of the start and of each step in `FILE`, as JUnit XML")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		w := narrator(cmd)
		if len(args) == 0 {
			return l.tour(cmd, w, *overrides)
		}
		b, err := load(cmd, args[0], *overrides)
		if err != nil {
			return err
		}
		return l.run(cmd, w, b, func() { w.Line("Lab %s: %s.", w.Bold(b.Topology.Name), b.outline().describe()) })
	}
	return cmd
}

// run builds a lab, introduces it, plays its steps and removes it.
func (l *launch) run(cmd *cobra.Command, w *text.Writer, b blueprint, introduce func()) error {
	grader, err := newGrader(l.junit, b)
	if err != nil {
		return err
	}
	handle, lab, err := l.start(cmd, b)
	if err != nil {
		return grader.save(steps.Transcript{}, err)
	}
	introduce()
	transcript, err := newPlayer(cmd, lab, w).Play(cmd.Context(), l.wait, b.steps)
	if err := errors.Join(grader.save(transcript, err), remove(cmd, handle)); err != nil {
		return err
	}
	return conclude(transcript.OK, errors.Join(w.Err(), report(cmd, runResult{b.outline(), transcript}, func(w *text.Writer) {
		w.Blank()
		w.Line("Lab %s is removed; nothing is left behind.", b.Topology.Name)
	})))
}

// narrator tells of the steps as they happen, and is silent under --json.
func narrator(cmd *cobra.Command) *text.Writer {
	if wantsJSON(cmd) {
		return text.NewWriter(io.Discard)
	}
	return text.NewWriter(cmd.OutOrStdout())
}

func newPlayer(cmd *cobra.Command, lab engine.Lab, w *text.Writer) steps.Player {
	return steps.Player{Lab: lab, Out: w, Progress: func(doing string) func() { return progress(cmd, doing) }}
}

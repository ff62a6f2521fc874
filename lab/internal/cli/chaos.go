package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"routelab/lab/internal/analysis/chaos"
	"routelab/lab/internal/backend/sim"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/steps"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/file"
)

// havoc holds the flags of lab chaos.
type havoc struct {
	*launch
	chaos     chaos.Options
	simulated bool
	output    string
}

type chaosResult struct {
	chaos.Result
	// File replays the failure.
	File string `json:"file,omitempty"`
}

func chaosCommand() *cobra.Command {
	cmd := withJSON(&cobra.Command{
		Use: "chaos [TOPO]", Short: "Break and mend links and routers at random, and check the tables after each step",
		Long: "Break and mend links, costs and routers at random, and check every table after each step.\n" +
			"A failure is saved as a topology file that replays it. With no TOPO, the running lab is\n" +
			"used, and is put back as it was unless a step fails.\n\n" + aboutTopo,
		Example: "  lab chaos --steps 20\n  lab chaos grid:4x4 --sim --routing dv --steps 1000",
		Args:    arguments(0, 1),
	})
	overrides, flags, h := takesTopology(cmd), cmd.Flags(), havoc{launch: newLaunch(cmd)}
	h.options.Attached = true
	flags.Uint64Var(&h.chaos.Seed, "seed", 1, "draw the steps from seed `N`")
	flags.IntVar(&h.chaos.Steps, "steps", 100, "take `N` steps")
	flags.BoolVar(&h.simulated, "sim", false, "run TOPO on the simulator")
	flags.StringVarP(&h.output, "output", "o", "", "save a failure in `FILE` (default chaos-LAB-SEED.yaml)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case h.chaos.Steps < 1:
			return exit.Errorf(exit.BadInput, "--steps takes a number from 1, not %d", h.chaos.Steps)
		case len(args) == 1:
			return h.onNewLab(cmd, args[0], *overrides)
		case h.simulated || *overrides != file.Overrides{}:
			return exit.Errorf(exit.BadInput, `those flags are for a new lab: name a topology, as in "lab chaos dijkstra --sim"`)
		}
		lab, err := connect(cmd)
		if err != nil {
			return err
		}
		return h.wreak(cmd, lab)
	}
	return cmd
}

func (h havoc) onNewLab(cmd *cobra.Command, arg string, overrides file.Overrides) error {
	overrides.Simulated = h.simulated
	b, err := load(cmd, arg, overrides)
	if err != nil {
		return err
	}
	if h.simulated {
		return h.wreak(cmd, engine.New(b.Plan, sim.New(b.Plan, sim.Options{Seed: h.chaos.Seed})))
	}
	handle, lab, err := h.start(cmd, b)
	if err != nil {
		return err
	}
	err = h.wreak(cmd, lab)
	return cmp.Or(remove(cmd, handle), err)
}

func (h havoc) wreak(cmd *cobra.Command, lab engine.Lab) (err error) {
	if h.chaos.Wait = h.wait; !wantsJSON(cmd) {
		w, width := text.NewWriter(cmd.OutOrStdout()), len(fmt.Sprint(h.chaos.Steps))
		h.chaos.Each = func(number int, step string, settling engine.Settling) {
			w.Line("%s  %-36s %s", w.Dim(fmt.Sprintf("%*d", width, number)), step, w.Dim(fmt.Sprintf("%8s", text.Duration(settling.Took))))
		}
	}
	var result chaosResult
	if result.Result, err = chaos.Run(cmd.Context(), lab, h.chaos); err != nil {
		return err
	}
	if !result.OK {
		result.File, err = h.save(result.Replay)
	}
	return conclude(result.OK, errors.Join(err, report(cmd, result, result.print)))
}

// save writes the replay. If the place is bad it uses the temporary directory: the failure may not come again.
func (h havoc) save(replay *topology.Topology) (path string, err error) {
	name := fmt.Sprintf("chaos-%s-%d", replay.Name, h.chaos.Seed)
	data := append(fmt.Appendf(nil, "# Found by lab chaos --seed %d. Replay it with lab run or lab sim.\n", h.chaos.Seed), file.YAML(replay)...)
	if path = cmp.Or(h.output, name+".yaml"); os.WriteFile(path, data, 0o666) == nil {
		return path, nil
	}
	file, err := os.CreateTemp("", name+"-*.yaml")
	if err != nil {
		return "", fmt.Errorf("cannot save the steps in %s, nor elsewhere: %w", path, err)
	}
	_, err = file.Write(data)
	return file.Name(), errors.Join(err, file.Close())
}

func (r chaosResult) print(w *text.Writer) {
	if r.OK {
		w.Verdict(true, "Every table was right after each of %s; the slowest took %s.", text.Count(r.Passed, "step"), text.Duration(r.Slowest))
		return
	}
	w.Verdict(false, "After %s, the tables did not come right after: %s", text.Count(r.Passed, "good step"), w.Bold(r.Failed))
	steps.WaitReport(*r.Settling).Print(w.Indented())
	if r.File != "" {
		w.Line("To replay it: %s", w.Accent("lab run "+r.File))
	}
}

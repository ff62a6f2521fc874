package cli

import (
	"errors"
	"time"

	"github.com/spf13/cobra"

	"routelab/lab/internal/backend/sim"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/steps"
	"routelab/lab/internal/text"
	"routelab/router"
)

// simulation holds the flags of lab sim, and what it counts.
type simulation struct {
	options sim.Options
	wait    engine.Wait
	pcap    string
	html    string
	linger  time.Duration
}

type simResult struct {
	runResult
	Seed      uint64        `json:"seed"`
	Rounds    bool          `json:"rounds"`
	Simulated time.Duration `json:"simulated_ns"`
	Packets   int           `json:"packets"`
}

func simCommand() *cobra.Command {
	cmd := withJSON(&cobra.Command{
		Use: "sim TOPO", Short: "Do what run does on a virtual clock: no privileges, any system, repeatable",
		Long: "Run the same routers, packets and steps as \"lab run\" on a virtual clock. The same seed\n" +
			"gives the same output. A link with no delay takes 1 ms.\n\n" + aboutTopo,
		Args: arguments(1, 1),
	})
	overrides := takesTopology(cmd)
	overrides.Simulated = true
	var s simulation
	cmd.Flags().Uint64Var(&s.options.Seed, "seed", 1, "draw the routers' timing and the links' losses from seed `N`")
	cmd.Flags().BoolVar(&s.options.Rounds, "rounds", false, "run in lock step, one round to the millisecond, as the textbook does")
	cmd.Flags().StringVar(&s.pcap, "pcap", "", "save the routing packets of every link in `FILE`, for Wireshark")
	cmd.Flags().StringVar(&s.html, "html", "", "save a page that replays the run in `FILE`")
	cmd.Flags().DurationVar(&s.linger, "for", 0, "after the steps, let this much `TIME` pass and check again")
	steps.TimeoutFlag(cmd.Flags(), &s.wait.Timeout)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		b, err := load(cmd, args[0], *overrides)
		if err != nil {
			return err
		}
		return s.run(cmd, b)
	}
	return cmd
}

func (s simulation) run(cmd *cobra.Command, b blueprint) error {
	if s.linger < 0 {
		return exit.Errorf(exit.BadInput, "--for takes a time ahead, such as 1h, not %s", s.linger)
	}
	if err := s.saveReplay(cmd, b); err != nil {
		return err
	}
	recorder, err := newRecorder(s.pcap, b.Plan)
	if err != nil {
		return err
	}
	w := narrator(cmd)
	result := simResult{runResult: runResult{outline: b.outline()}, Seed: s.options.Seed, Rounds: s.options.Rounds}
	var net *sim.Network
	s.options.Sent = func(from *plan.Port, packet router.Packet) {
		result.Packets++
		recorder.record(net.Now(), from, packet)
	}
	net = sim.New(b.Plan, s.options)

	pace := ""
	if s.options.Rounds {
		pace = ", in rounds of " + text.Duration(sim.Round)
	}
	w.Line("Simulation of %s: %s; seed %d%s.", w.Bold(b.Topology.Name), b.outline().describe(), s.options.Seed, pace)
	player := newPlayer(cmd, engine.New(b.Plan, net), w)
	if s.linger > 0 {
		b.steps = append(b.steps, steps.Linger(s.linger, net.Advance))
	}
	result.Transcript, err = player.Play(cmd.Context(), s.wait, b.steps)
	if err := errors.Join(err, recorder.close(), w.Err()); err != nil {
		return err
	}
	result.Simulated = net.Now()
	return conclude(result.OK, report(cmd, result, func(w *text.Writer) {
		w.Blank()
		w.Line("Simulated %s, in which the routers sent %s.", text.Duration(result.Simulated), text.Count(result.Packets, "packet"))
	}))
}

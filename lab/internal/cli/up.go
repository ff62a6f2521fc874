package cli

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/spf13/cobra"

	"routelab/lab/internal/api"
	"routelab/lab/internal/backend/linux"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/mgmt"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/steps"
	"routelab/lab/internal/supervisor"
	"routelab/lab/internal/text"
	"routelab/lab/internal/web/feed"
)

// serve is what a lab's supervisor offers on its socket.
func serve(ctx context.Context, p *plan.Plan, net *linux.Network, dir string) (http.Handler, error) {
	lab := engine.New(p, net)
	if err := mgmt.Start(ctx, p, net, lab, dir); err != nil {
		return nil, err
	}
	sniff := func() (feed.Sniffer, error) { return net.Sniff() }
	return api.Watched(&feed.Live{Scene: feed.Scene{Plan: p, Lab: lab}, Sniff: sniff}, net.Capture), nil
}

// launch holds the flags of the commands that build a lab.
type launch struct {
	options supervisor.Options
	wait    engine.Wait
	// junit is the file for the report of a run, if any.
	junit string
}

func newLaunch(cmd *cobra.Command) *launch {
	var l launch
	cmd.Flags().BoolVar(&l.options.Pack, "pack", false, "host many routers in each process, as a lab of over 64 does")
	steps.TimeoutFlag(cmd.Flags(), &l.wait.Timeout)
	return &l
}

// start builds a lab, which lasts until the handle is closed.
func (l *launch) start(cmd *cobra.Command, b blueprint) (*supervisor.Handle, *api.Client, error) {
	defer progress(cmd, "building "+text.Count(len(b.Nodes), "node"))()
	handle, err := supervisor.Start(cmd.Context(), b.Topology, l.options)
	if err != nil {
		return nil, nil, err
	}
	client, err := clientOf(b.Topology.Name)
	if err != nil {
		return nil, nil, errors.Join(err, handle.Close())
	}
	return handle, client, nil
}

// remove takes down a lab that was not detached.
func remove(cmd *cobra.Command, handle *supervisor.Handle) error {
	defer progress(cmd, "removing the lab")()
	return handle.Close()
}

type upResult struct {
	outline
	Manage   []string         `json:"manage,omitempty"`
	Settling *engine.Settling `json:"settling,omitempty"`
}

func upCommand() *cobra.Command {
	cmd := withJSON(&cobra.Command{
		Use: "up TOPO", Short: "Build a lab that stays, and return once its tables are right",
		Long: "Build a lab that stays, and return once its tables are right. The file's steps are not run.\n\n" + aboutTopo,
		Args: arguments(1, 1),
	})
	overrides, l := takesTopology(cmd), newLaunch(cmd)
	noWait := cmd.Flags().Bool("no-wait", false, "return once the routers run, before they converge")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		b, err := load(cmd, args[0], *overrides)
		if err != nil {
			return err
		}
		handle, lab, err := l.start(cmd, b)
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, remove(cmd, handle)) }()
		result := upResult{outline: b.outline(), Manage: b.Topology.Manage.Services()}
		if !*noWait {
			done := progress(cmd, "waiting for the routers to converge")
			settling, err := lab.Wait(cmd.Context(), l.wait)
			if done(); err != nil {
				return err
			}
			result.Settling = &settling
		}
		if result.up() {
			if err := handle.Detach(); err != nil {
				return err
			}
		}
		return conclude(result.up(), report(cmd, result, result.print))
	}
	return cmd
}

func (r upResult) up() bool { return r.Settling == nil || r.Settling.Converged }

func (r upResult) print(w *text.Writer) {
	if r.up() {
		w.Line("Lab %s is up: %s.", w.Bold(r.Name), r.describe())
	}
	if r.up() && slices.Contains(r.Manage, "snmp") {
		w.Line("SNMPv2c answers in the node mgmt, to the community public unless the file sets another.")
	}
	if r.up() && slices.Contains(r.Manage, "netconf") {
		w.Line("NETCONF answers in the node mgmt, on port 830; $LAB_SSH_KEY there names the lab's key.")
	}
	if r.Settling != nil {
		steps.WaitReport(*r.Settling).Print(w)
	}
	if !r.up() {
		w.Line("Lab %s is removed. With --no-wait it stays, for a closer look.", r.Name)
	}
}

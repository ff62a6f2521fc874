package cli

import (
	"context"
	"errors"
	"net"
	"net/http"
	"os"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"routelab/lab/internal/api"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology/file"
	"routelab/lab/internal/web"
	"routelab/lab/internal/web/feed"
)

// webAddress has the port that the Vagrantfile forwards.
const webAddress = "127.0.0.1:8089"

type webOptions struct {
	listen            string
	simulated, noOpen bool
	play              feed.Play
	overrides         *file.Overrides
}

func webCommand() *cobra.Command {
	cmd := withJSON(&cobra.Command{
		Use: "web [TOPO --sim]", Short: "Watch and change the lab in a browser, or a simulation with --sim",
		Long:    "Serve a page that shows the running lab, until Ctrl-C. With --sim, simulate TOPO: that needs\nno privileges.\n\n" + aboutTopo,
		Example: "  lab web\n  lab web count-to-infinity --sim", Args: arguments(0, 1),
	})
	o, flags := webOptions{overrides: takesTopology(cmd)}, cmd.Flags()
	o.overrides.Simulated = true
	flags.BoolVar(&o.simulated, "sim", false, "simulate TOPO, with play, pause and step")
	flags.StringVar(&o.listen, "listen", webAddress, "listen on `HOST:PORT`; port 0 is any that is free")
	flags.BoolVar(&o.noOpen, "no-open", false, "only print the address, and start no browser")
	flags.Uint64Var(&o.play.Options.Seed, "seed", 1, "with --sim, draw the routers' timing from seed `N`")
	flags.BoolVar(&o.play.Options.Rounds, "rounds", false, "with --sim, run in lock step, as the textbook does")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		name, lab, err := o.lab(cmd, args)
		if err != nil {
			return err
		}
		return o.serve(cmd, name, lab)
	}
	return cmd
}

// lab returns the API of what is to be shown.
func (o *webOptions) lab(cmd *cobra.Command, args []string) (name string, lab http.Handler, err error) {
	switch {
	case o.simulated && len(args) == 0:
		return "", nil, exit.Errorf(exit.BadInput, `--sim needs a topology, as in "lab web dijkstra --sim"`)
	case !o.simulated && len(args) > 0:
		return "", nil, exit.Errorf(exit.BadInput, `add --sim to simulate %[1]s, or run "lab up %[1]s" and then "lab web"`, args[0])
	case !o.simulated && (*o.overrides != file.Overrides{Simulated: true} || cmd.Flags().Changed("seed") || o.play.Options.Rounds):
		return "", nil, exit.Errorf(exit.BadInput, "a running lab is shown as it is: flags for a topology need TOPO --sim")
	case !o.simulated:
		running, err := connect(cmd)
		if err != nil {
			return "", nil, exit.Errorf(exit.StatusOf(err), "%w\nTo simulate instead: \"lab web dijkstra --sim\"", err)
		}
		return running.topology.Name, running.Proxy(), nil
	}
	b, err := load(cmd, args[0], *o.overrides)
	if err != nil {
		return "", nil, err
	}
	o.play.Plan, o.play.Steps = b.Plan, b.steps
	simulation, err := feed.Simulate(cmd.Context(), o.play)
	return b.Topology.Name, api.Simulated(simulation), err
}

func (o *webOptions) serve(cmd *cobra.Command, name string, lab http.Handler) error {
	host, listener, err := listen(o.listen, cmd.Flags().Changed("listen"))
	if err != nil {
		return err
	}
	guard := web.NewGuard(lab, host)
	server := &http.Server{Handler: guard, ReadHeaderTimeout: 10 * time.Second}
	defer listener.Close()
	if !web.Loopback(host) {
		note(cmd, "note: other machines can reach this port, and nothing is encrypted: whoever sees the address can change the lab")
	}
	bound := listener.Addr().(*net.TCPAddr)
	if bound.IP.IsUnspecified() {
		host = "127.0.0.1"
	}
	site := "http://" + net.JoinHostPort(host, strconv.Itoa(bound.Port))
	if err := report(cmd, map[string]string{"name": name, "url": site + guard.Path()}, func(w *text.Writer) {
		w.Line("%s is at %s", w.Bold(name), w.Accent(site+guard.Path()))
	}); err != nil {
		return err
	}
	note(cmd, "Ctrl-C stops the page.")
	if !o.noOpen && term.IsTerminal(int(os.Stdout.Fd())) {
		web.Open(site + guard.TicketPath())
	}
	defer context.AfterFunc(cmd.Context(), func() { _ = server.Close() })()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// listen takes another port if the user chose none and the usual one is taken.
func listen(address string, chosen bool) (host string, listener net.Listener, err error) {
	host, _, err = net.SplitHostPort(address)
	if err != nil || host == "" {
		return "", nil, exit.Errorf(exit.BadInput, "--listen takes a host and a port, such as %s, or 0.0.0.0:8089 for every interface, not %q", webAddress, address)
	}
	if listener, err = net.Listen("tcp", address); err != nil && !chosen {
		listener, err = net.Listen("tcp", net.JoinHostPort(host, "0"))
	}
	if err != nil {
		return "", nil, exit.Errorf(exit.BadInput, "%v; choose another address with --listen", err)
	}
	return host, listener, nil
}

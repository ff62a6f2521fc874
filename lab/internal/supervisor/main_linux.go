package supervisor

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"time"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/daemon"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/labdir"
	"routelab/lab/internal/live"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/routerproc"
	"routelab/lab/internal/topology"
)

const (
	// self is this binary, even after its file has been deleted or replaced.
	self = "/proc/self/exe"

	superviseArg = "_supervisor"
	execArg      = "_exec"
	trialArg     = "_trial"
)

// Main runs the hidden mode that this process was started in, if any, and
// reports whether it did. It must be called first thing in main.
func Main(serve Serve) (handled bool) {
	routerproc.Main()
	daemon.Main()
	if len(os.Args) < 2 {
		return false
	}
	var err error
	switch os.Args[1] {
	case superviseArg:
		_ = os.WriteFile("/proc/self/comm", []byte("lab-supervisor"), 0) // only for ps and top
		err = supervise(serve)
	case execArg:
		err = enterNode(os.Args[2:])
	case trialArg:
		err = json.NewEncoder(os.Stdout).Encode(live.TryFeatures())
	default:
		return false
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "lab:", err)
		os.Exit(int(exit.StatusOf(err)))
	}
	return true
}

// supervise is the life of a supervisor. It fails only if it cannot clean up.
func supervise(serve Serve) error {
	ctx, stop := signal.NotifyContext(context.Background(), unix.SIGTERM, unix.SIGINT, unix.SIGHUP)
	defer stop()
	ctx, end := context.WithCancel(ctx)
	defer end()

	const starterFD = 3
	unix.CloseOnExec(starterFD)
	starter := os.NewFile(starterFD, "starter")
	in, out := json.NewDecoder(starter), json.NewEncoder(starter)
	var o order
	if err := in.Decode(&o); err != nil {
		return fmt.Errorf("%s is for lab's own use: %w", superviseArg, err)
	}
	go func() {
		var detach bool
		if in.Decode(&detach) != nil || out.Encode(outcome{}) != nil {
			end()
		}
	}()

	var l lab
	err := l.build(ctx, o, serve)
	_ = out.Encode(outcomeOf(err)) // a starter that is gone has been noticed above
	if err == nil {
		<-ctx.Done()
	}
	return l.remove()
}

func outcomeOf(err error) outcome {
	if err == nil {
		return outcome{}
	}
	result := outcome{Status: exit.StatusOf(err), Error: err.Error()}
	switch {
	case errors.Is(err, context.Canceled):
		result.Error = "the lab was taken down while it was being built"
	case errors.Is(err, unix.EPERM), errors.Is(err, unix.EACCES), errors.Is(err, unix.EROFS):
		result.Denied = true
	case errors.Is(err, unix.EMFILE):
		result.Status = exit.Unsupported
		result.Error += ": raise the hard limit of open files (ulimit -Hn)"
	case errors.Is(err, unix.ENOSPC), errors.Is(err, unix.ENOMEM), errors.Is(err, unix.EOPNOTSUPP):
		result.Status = exit.Unsupported
	}
	return result
}

// lab is what a supervisor owns. A field is nil until its part has been made.
type lab struct {
	claim   *labdir.Claim
	network *live.Network
	server  *http.Server
}

func (l *lab) build(ctx context.Context, o order, serve Serve) error {
	p, err := plan.New(o.Topology)
	if err != nil {
		return err
	}
	if err := cmp.Or(checkMemory(p, AvailableMemory()), checkLimits(p, o.Limits)); err != nil {
		return err
	}
	socket, err := o.Dir.Socket()
	if err != nil {
		return err
	}
	if l.claim, err = o.Dir.Claim(); errors.Is(err, labdir.ErrInUse) {
		return exit.Errorf(exit.BadInput,
			"a lab named %s is already up: remove it with `lab down %[1]s`, or choose another name with --name", o.Dir.Name)
	} else if err != nil {
		return err
	}
	// A dead lab of this name may have left things behind.
	if err := vacate(o.Dir); err != nil {
		return err
	}
	if err := errors.Join(l.claim.Empty(), l.claim.Announce(stateOf(p))); err != nil {
		return err
	}
	if err := writeEtc(o.Dir, p); err != nil {
		return err
	}
	options := live.Options{Pack: o.Options.Pack, Dir: o.Dir.Path}
	options.Shelf = shelfOf(o.Dir)
	create := options.Shelf.Create
	if o.Rootless {
		create = options.Shelf.CreateLight
	}
	if err := create(); err != nil {
		return err
	}
	if l.network, err = live.Start(ctx, p, options); err != nil {
		return err
	}
	handler, err := serve(ctx, p, l.network, o.Dir.Path)
	if err != nil {
		return err
	}
	listener, err := net.Listen("unix", socket)
	if err != nil {
		return err
	}
	l.server = &http.Server{Handler: handler, ReadHeaderTimeout: time.Minute}
	go func() { _ = l.server.Serve(listener) }() // ends with Close
	return os.Chmod(socket, 0o600)
}

func stateOf(p *plan.Plan) labdir.State {
	state := labdir.State{Info: labdir.Info{
		Name: p.Topology.Name, Links: len(p.Links), Routing: string(p.Topology.Routing), Started: time.Now(),
	}}
	for _, node := range p.Nodes {
		state.Nodes = append(state.Nodes, node.Name)
		if node.Host {
			state.Hosts++
		} else {
			state.Routers++
		}
	}
	if p.Topology.Managed() {
		state.Nodes = append(state.Nodes, topology.Station)
	}
	return state
}

func (l *lab) remove() error {
	if l.server != nil {
		_ = l.server.Close()
	}
	if l.network != nil {
		l.network.Close()
	}
	if l.claim == nil {
		return nil
	}
	return removeClaimed(l.claim)
}

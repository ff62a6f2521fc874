package supervisor

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"os"
	"time"

	"routelab/lab/internal/backend/linux"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/topology"
)

// lab is what a supervisor owns. A field is nil until its part has been made.
type lab struct {
	claim   *statedir.Claim
	network *linux.Network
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
	if err := l.occupy(o, p); err != nil {
		return err
	}
	options := linux.Options{Pack: o.Options.Pack, Dir: o.Dir.Path}
	options.Shelf = shelfOf(o.Dir)
	create := options.Shelf.Create
	if o.Rootless {
		create = options.Shelf.CreateLight
	}
	if err := create(); err != nil {
		return err
	}
	if l.network, err = linux.Start(ctx, p, options); err != nil {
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

// occupy claims the lab's directory, and fills it with this lab's record.
func (l *lab) occupy(o order, p *plan.Plan) (err error) {
	if l.claim, err = o.Dir.Claim(); errors.Is(err, statedir.ErrInUse) {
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
	return writeEtc(o.Dir, p)
}

func stateOf(p *plan.Plan) statedir.State {
	state := statedir.State{Info: statedir.Info{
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

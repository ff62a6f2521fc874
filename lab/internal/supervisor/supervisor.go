// Package supervisor starts and ends the one process that owns a lab.
//
// The supervisor is this very binary, run with a hidden argument. It claims the
// lab's directory, builds the network, and serves the lab's API on a unix
// socket. Until it is detached it watches a socket to the command that started
// it, and removes the lab when that command ends, in whatever way.
//
// The names of the files below end in _linux.go. start and down are the command's
// side, and main and lab the supervisor's. memory and limits refuse a lab that
// would not fit, and privilege finds a way to build it without root. exec and
// enter run a program in a node, where etc makes the names of nodes resolve.
package supervisor

import (
	"context"
	"net/http"

	"routelab/lab/internal/backend/linux"
	"routelab/lab/internal/plan"
)

// Options are the choices in starting a lab.
type Options struct {
	// Pack hosts many routers in each process, even in a small lab.
	Pack bool `json:"pack"`
	// Attached is for a lab that is to end with its command. Its supervisor
	// shares the command's standard error, and it cannot be detached.
	Attached bool `json:"attached"`
}

// Serve makes the API of a lab that has been built, and starts whatever else is
// to last until the context ends. The lab's directory is there for its files.
type Serve = func(ctx context.Context, p *plan.Plan, net *linux.Network, dir string) (http.Handler, error)

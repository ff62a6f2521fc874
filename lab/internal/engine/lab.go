// Package control is what can be asked of a running lab, and the logic that
// answers: faults, waiting, checks, expectations and probes.
//
// Lab is the interface, with requests and results that are plain data and name
// nodes as people do. Controller implements it over a network.Network. It takes
// all its time from that network, never from the wall clock, so on a simulated
// network the same seed gives the same results.
//
// Each method of Lab has its own file, with its request and its result.
// change.go turns a Change into an edit of the conditions, with links.go,
// shape.go, lie.go, speaker.go and central.go for the kinds, and caveats.go for
// the warnings. verify.go decides whether the tables are right, and patience.go
// how long to wait for that. inspect.go has names put to a router's state by
// lsdb.go, vectors.go, search.go, bgp.go and flows.go. probe.go sends the
// packets of ping.go, matrix.go and trace.go.
package engine

import (
	"context"

	"routelab/lab/internal/topology"
)

// Lab is a running lab, near or behind a socket. A check that fails is a
// result; an error means that the question could not be answered.
type Lab interface {
	// Topology returns the network as its file describes it.
	Topology(context.Context) (*topology.Topology, error)
	// Status reports the faults, and whether the tables are right.
	Status(context.Context) (Status, error)
	// Change applies a fault or a repair, and does not wait for its effects.
	Change(context.Context, Change) (Changed, error)
	// Check compares every table with the reference, now.
	Check(context.Context) (Check, error)
	// Wait returns once the tables are right and at rest, or the time is up.
	Wait(context.Context, Wait) (Settling, error)
	// Expect waits likewise, then tests an assertion.
	Expect(context.Context, Expectation) (Verdict, error)
	// Routes returns a node's forwarding table.
	Routes(ctx context.Context, node string) (Routes, error)
	// Inspect returns one part of what a node's router holds.
	Inspect(ctx context.Context, node string, topic Topic) (Inspection, error)
	// Log returns what a node's router has reported, or all routers for "".
	Log(ctx context.Context, node string) (Log, error)
	// Ping sends echo requests.
	Ping(context.Context, Ping) (Pinged, error)
	// PingAll pings every node from every other.
	PingAll(context.Context, Pings) (Matrix, error)
	// Trace finds the path of real packets, as traceroute does.
	Trace(context.Context, Trace) (Traced, error)
	// Traffic starts or ends a stream of packets, and does not wait for its effects.
	Traffic(context.Context, Traffic) (Traffic, error)
	// Watch lets time pass, and notes each change of a path.
	Watch(context.Context, Watch) (Watched, error)
}

// Package network is the one small interface between the lab's logic and a
// network that runs, be it in the kernel or in the simulator.
package backend

import (
	"context"
	"net/netip"
	"time"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// Network is a running plan. Nodes are known by their index in the plan.
type Network interface {
	// Now is the time since the network began to be built, on its own clock.
	Now() time.Duration
	// Advance lets up to limit pass, and may return earlier when something has
	// happened that is worth another look.
	Advance(ctx context.Context, limit time.Duration) error
	// Apply makes the links and routers as the conditions say.
	Apply(plan.Conditions) error
	// Activity reports cheaply on every node, without reading its table.
	Activity() ([]Activity, error)
	// Table appends a node's forwarding table to buf, connected routes included.
	// It may be called for different nodes at once.
	Table(node int, buf []Entry) ([]Entry, error)
	// Inspect asks a node's router what it holds.
	Inspect(node int) (router.State, error)
	// Log returns the last lines that a node's router wrote, or that all did for node -1.
	Log(node int) ([]LogLine, error)
	// Probe sends each probe once, and returns their answers in the same order.
	Probe(ctx context.Context, probes []Probe, timeout time.Duration) ([]Answer, error)
	// Traffic starts a flow in the background, in place of any between the same nodes.
	Traffic(Flow) error
}

// Activity tells whether a node's table is worth reading again.
type Activity struct {
	// Run is the truth about the router, even when its process was ended from outside.
	Run plan.Run
	// PID is the process that hosts the router, or 0.
	PID int
	// Busy means that the router has work in hand that may change some table.
	Busy bool
	// Revision grows whenever the router changes its table, or a cost in it.
	Revision uint64
	// Changed is when that last happened, on the network's clock.
	Changed time.Duration
	// Failure says how the router ended if it crashed. Run is then Killed. It stays
	// empty after the lab's own stop, and after SIGKILL, which stands for "node kill".
	Failure string
	// Daemon is nil for the lab's own router. It is replaced, never edited.
	Daemon *Daemon
}

// Daemon is the state of other routing software.
type Daemon struct {
	// PIDs are all its processes, as FRR has several.
	PIDs []int
}

// Entry is one route of a forwarding table.
type Entry struct {
	Prefix netip.Prefix
	// Source is the kernel's protocol number.
	Source router.Source
	// Metric ranks entries for the same prefix: the lowest is used.
	Metric uint32
	// NextHops leaves out those whose link is down, and is empty for a route that
	// discards packets. Via is invalid on a connected route. The slice is shared.
	NextHops []router.NextHop
}

// LogLine is one thing that a router reported.
type LogLine struct {
	At   time.Duration `json:"at_ns"`
	Node int           `json:"node"`
	Text string        `json:"text"`
}

// Flow is a steady stream of packets from one node to another.
type Flow struct {
	From, To int
	// Rate is in bits per second.
	Rate int64
	For  time.Duration
}

// NextHop is one way out of a node: an interface, and a neighbour's address on it.
type NextHop = router.NextHop

// The protocol numbers of the routes that no IGP makes.
const (
	SourceConnected = router.SourceConnected
	SourceStatic    = router.SourceStatic
	SourceBGP       = router.SourceBGP
)

// Package routerproc runs a lab's own routers, and its own controller, in child processes.
//
// A child is this very binary, started with a hidden argument. It hosts one or
// many routers, takes commands over a socket pair, and ends when that closes.
package builtin

import (
	"time"

	"routelab/router"
)

// hiddenArg starts the binary as a router process.
const hiddenArg = "_router"

type verb uint8

const (
	verbStart verb = iota + 1 // start routers, and keep them silent until verbRelease
	verbRelease
	verbConfigure
	verbStop
	verbKill
	verbState
	verbActivity
)

// request is a command to a child.
type request struct {
	ID      uint64
	Verb    verb
	Routers []routerSpec
}

// routerSpec is a router that a command is about.
type routerSpec struct {
	Node      int
	Name      string
	Config    router.Config
	Namespace string
}

// reply is a child's answer to the request with the same ID. With ID 0 it carries only log lines.
type reply struct {
	ID       uint64
	Err      string
	State    router.State
	Activity []activity
	Log      []logLine
}

type activity struct {
	Node     int
	Busy     bool
	Revision uint64
	Changed  time.Time
}

type logLine struct {
	At   time.Time
	Node int
	Text string
}

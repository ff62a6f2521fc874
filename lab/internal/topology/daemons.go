package topology

import (
	"slices"
	"strings"

	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology/values"
)

// BuiltinName is what files and flags call the lab's own router and controller.
const BuiltinName = "builtin"

// Daemon is the software that a router runs. The fields after Kind apply only to the kind Command.
type Daemon struct {
	Kind protocols.DaemonKind `json:"kind"`
	// Command is run by the shell, in the directory Dir.
	Command string `json:"command,omitempty"`
	Dir     string `json:"dir,omitempty"`
	// Hangup asks for SIGHUP when a cost has changed.
	Hangup bool `json:"sighup,omitempty"`
	// SinglePath allows a route to have just one of several least-cost next hops.
	SinglePath bool `json:"single_path,omitempty"`
}

// Builtin reports whether this is the built-in router. It is also true for a host, which runs
// nothing.
func (d Daemon) Builtin() bool { return d.Kind == protocols.Builtin }

// DaemonOf describes the software that a node runs.
func (t *Topology) DaemonOf(node int) *protocols.Daemon { return t.Nodes[node].Daemon.Kind.Describe() }

// Daemons describes each kind of software that some node runs.
func (t *Topology) Daemons() []*protocols.Daemon {
	return slices.DeleteFunc(slices.Clone(protocols.Daemons()), func(d *protocols.Daemon) bool { return !t.Runs(d.Kind) })
}

// Runs reports whether any router runs a daemon of this kind.
func (t *Topology) Runs(kind protocols.DaemonKind) bool {
	return slices.ContainsFunc(t.Nodes, func(n Node) bool { return n.Daemon.Kind == kind })
}

// RunsSlowDaemon reports whether any router runs a daemon that takes seconds to converge.
func (t *Topology) RunsSlowDaemon() bool {
	return slices.ContainsFunc(t.Daemons(), func(d *protocols.Daemon) bool { return d.Slow })
}

// FirstOtherDaemon returns the first router that does not run the built-in router, or nil.
func (t *Topology) FirstOtherDaemon() *Node {
	if i := slices.IndexFunc(t.Nodes, func(n Node) bool { return !n.Daemon.Builtin() }); i >= 0 {
		return &t.Nodes[i]
	}
	return nil
}

// ParseDaemon reads the name of a daemon, such as "bird".
func ParseDaemon(text string) (Daemon, error) {
	name, err := values.Choose("daemon", text, protocols.DaemonNames())
	if err != nil {
		return Daemon{}, values.Errorf(`%v; a program of your own is {command: "..."} in a file, or --daemon-command`, err)
	}
	if name == BuiltinName {
		return Daemon{}, nil
	}
	return Daemon{Kind: protocols.DaemonKind(name)}, nil
}

// checkDaemons refuses the features that only the built-in router has, if a router runs another
// daemon.
func (t *Topology) checkDaemons(simulated bool) error {
	if node := t.FirstOtherDaemon(); simulated && node != nil {
		return values.Errorf(`%s runs another daemon, and only the lab's own router can be simulated; use "lab run", or --daemon builtin`, node.Name)
	}
	for i, node := range t.Nodes {
		daemon := t.DaemonOf(i)
		switch {
		case node.Daemon.Builtin() || node.Manual:
		case !slices.Contains(daemon.Routings, t.RoutingOf(i)):
			routings := protocols.Names(func(p *protocols.Protocol) bool { return slices.Contains(daemon.Routings, p.Name) })
			return t.ErrorAt(0, "%s runs %s, which cannot do routing %s; use %s, or --daemon builtin",
				node.Name, daemon.Title, t.RoutingOf(i), strings.Join(routings, " or "))
		case t.Costs == CostsLoad:
			return t.ErrorAt(0, "%s runs %s, which does not measure load; use other costs, or --daemon builtin", node.Name, daemon.Title)
		}
	}
	return nil
}

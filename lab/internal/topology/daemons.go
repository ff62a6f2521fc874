package topology

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"routelab/lab/internal/protocols"

	"go.yaml.in/yaml/v3"
)

const builtin = "builtin"

// Daemon is the software that a router runs. The other fields go with the kind Command.
type Daemon struct {
	Kind protocols.DaemonKind `json:"kind"`
	// Command is run by the shell, in the directory Dir.
	Command string `json:"command,omitempty"`
	Dir     string `json:"dir,omitempty"`
	// Hangup asks for SIGHUP when a cost has changed.
	Hangup bool `json:"sighup,omitempty"`
	// SinglePath lets a route have any one of the next hops of least cost.
	SinglePath bool `json:"single_path,omitempty"`
}

// Builtin reports whether this is the lab's own router, or on a host nothing.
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

// Foreign returns the first router that runs other software than the lab's own, or nil.
func (t *Topology) Foreign() *Node {
	if i := slices.IndexFunc(t.Nodes, func(n Node) bool { return !n.Daemon.Builtin() }); i >= 0 {
		return &t.Nodes[i]
	}
	return nil
}

func namedDaemon(text string) (Daemon, error) {
	name, err := choose("daemon", text, protocols.DaemonNames())
	if err != nil {
		return Daemon{}, badInput(`%v; a program of your own is {command: "..."} in a file, or --daemon-command`, err)
	}
	if name == builtin {
		return Daemon{}, nil
	}
	return Daemon{Kind: protocols.DaemonKind(name)}, nil
}

// daemon reads a daemon's name, or the map that describes a command.
func (r yamlReader) daemon(n *yaml.Node) (d Daemon, err error) {
	if n.Kind != yaml.MappingNode {
		err = r.text("daemon", func(text string) (err error) {
			d, err = namedDaemon(text)
			return err
		})(n)
		return d, err
	}
	d.Kind = protocols.Command
	if d.Dir, err = filepath.Abs(filepath.Dir(r.t.Source)); err != nil {
		return d, err
	}
	err = r.fields(n, "daemon", []field{
		{"command", r.text("command", func(text string) error {
			d.Command = text
			return nil
		})},
		{"sighup", r.boolean("sighup", &d.Hangup)},
		{"single_path", r.boolean("single_path", &d.SinglePath)},
	})
	if err == nil && strings.TrimSpace(d.Command) == "" {
		err = r.errorf(n.Line, `the daemon has no command; write {command: "./router"}, or name bird or frr`)
	}
	return d, err
}

// fileDaemon reads the daemon of every router that names none of its own.
func (r yamlReader) fileDaemon(n *yaml.Node) (err error) {
	r.daemons.all, err = r.daemon(n)
	return err
}

// routerDaemon returns the reader of one router's daemon.
func (r yamlReader) routerDaemon(name string) func(*yaml.Node) error {
	return func(n *yaml.Node) (err error) {
		if r.daemons.own == nil {
			r.daemons.own = map[int]Daemon{}
		}
		r.daemons.own[r.index[strings.ToLower(name)]], err = r.daemon(n)
		return err
	}
}

// daemonChoices holds what a file says of daemons, until all its routers are known.
type daemonChoices struct {
	all Daemon
	own map[int]Daemon // by node
}

func (c daemonChoices) assign(t *Topology) {
	for i := range t.Nodes {
		if d, ok := c.own[i]; ok {
			t.Nodes[i].Daemon = d
		} else if !t.Nodes[i].Host {
			t.Nodes[i].Daemon = c.all
		}
	}
}

// applyDaemon gives every router the daemon that a flag names, and checks the outcome.
func (o Overrides) applyDaemon(t *Topology) (err error) {
	var all Daemon
	switch {
	case o.Daemon != "" && o.DaemonCommand != "":
		return badInput("give --daemon or --daemon-command, not both")
	case o.Daemon != "":
		if all, err = namedDaemon(o.Daemon); err == nil {
			daemonChoices{all: all}.assign(t)
		}
	case o.DaemonCommand != "":
		err = t.replaceCommands(o.DaemonCommand)
	}
	if node := t.Foreign(); err == nil && node != nil && o.Simulated {
		return badInput(`%s runs another daemon, and only the lab's own router can be simulated; use "lab run", or --daemon builtin`, node.Name)
	}
	return cmp.Or(err, t.checkDaemons())
}

// replaceCommands puts a command in place of the file's, so that one file grades
// many programs. Where the file has none, every router runs it.
func (t *Topology) replaceCommands(command string) error {
	dir, err := filepath.Abs(".")
	if !t.Runs(protocols.Command) {
		daemonChoices{all: Daemon{Kind: protocols.Command}}.assign(t)
	}
	for i := range t.Nodes {
		if d := &t.Nodes[i].Daemon; d.Kind == protocols.Command {
			d.Command, d.Dir = command, dir
		}
	}
	return err
}

// checkDaemons refuses what only the lab's own router can do.
func (t *Topology) checkDaemons() error {
	for i, node := range t.Nodes {
		daemon := t.DaemonOf(i)
		switch {
		case node.Daemon.Builtin():
		case !slices.Contains(daemon.Routings, t.RoutingOf(i)):
			routings := protocols.Names(func(p *protocols.Protocol) bool { return slices.Contains(daemon.Routings, p.Name) })
			return errorAt(t.Source, 0, "%s runs %s, which cannot do routing %s; use %s, or --daemon builtin",
				node.Name, daemon.Title, t.RoutingOf(i), strings.Join(routings, " or "))
		case t.Costs == CostsLoad:
			return errorAt(t.Source, 0, "%s runs %s, which does not measure load; use other costs, or --daemon builtin", node.Name, daemon.Title)
		}
	}
	return nil
}

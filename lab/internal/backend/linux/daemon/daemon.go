// Package daemon runs other routing software in a lab's nodes: BIRD, FRR, or
// any command.
//
// Each kind is a software, which turns a router's configuration into files and
// programs. Those of BIRD are in bird*.go, and those of FRR in frr*.go, with a
// file for each protocol. family.go splits a configuration into IPv4 and IPv6 for
// both. command.go writes the file that a command reads, and controller_linux.go
// runs one as the controller of routing sdn.
//
// pool_linux.go and instance_linux.go start and end the programs, and
// launch_linux.go gives them their private view of the machine. Such software
// does not say when it changes a route, so watch_linux.go asks the kernel.
package daemon

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/router"
)

// software is one kind of daemon, set up for one node. All that it keeps lies
// in that node's directory.
type software interface {
	// files returns the contents of the configuration files, by name.
	files(router.Config) map[string]string
	// programs returns what to start, in order.
	programs(router.Config) ([]program, error)
	// reload tells the running programs that their files have changed.
	reload(old, now router.Config, first *os.Process) error
	// state asks the running programs for their routes and neighbours.
	state(router.Config) (router.State, error)
}

// program is one process of a daemon.
type program struct {
	name string
	argv []string
	dir  string
	env  []string
	// socket, unless empty, is the file by which the program shows that it is ready.
	socket string
	// view is the hidden mode that prepares the program's surroundings, if it needs any.
	view string
}

// The views of a program.
const (
	viewFRR     = "frr"
	viewCommand = "command"
)

// softwares has the constructor of each kind of daemon, given its node and that node's directory.
var softwares = map[protocols.DaemonKind]func(p *plan.Plan, node int, dir string) software{
	protocols.BIRD: func(_ *plan.Plan, _ int, dir string) software { return bird{dir} },
	protocols.FRR:  func(_ *plan.Plan, _ int, dir string) software { return frr{dir} },
	protocols.Command: func(p *plan.Plan, node int, dir string) software {
		return command{dir: dir, spec: p.Topology.Nodes[node].Daemon, node: &p.Nodes[node], routing: p.RoutingOf(node)}
	},
}

// NodeDir returns the directory of a node's daemon, given that of its lab.
func NodeDir(labDir, node string) string { return filepath.Join(labDir, "nodes", node) }

// findProgram looks on the PATH and then where distributions put the program,
// which is seldom on the PATH of an ordinary user.
func findProgram(name, debianPackage string, dirs ...string) (string, error) {
	candidates := []string{name}
	for _, dir := range dirs {
		candidates = append(candidates, filepath.Join(dir, name))
	}
	for _, candidate := range candidates {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", exit.Errorf(exit.Unsupported,
		"%s is not installed: it is not on the PATH or in %s\nOn Debian or Ubuntu, install the package %s:\n\n    sudo apt-get install %[3]s",
		name, strings.Join(dirs, " or "), debianPackage)
}

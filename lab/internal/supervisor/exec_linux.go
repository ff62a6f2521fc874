package supervisor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"syscall"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/topology"
)

// The statuses with which shells report that a program did not run, or was ended by a signal.
const (
	cannotRun  exit.Status = 126
	notFound   exit.Status = 127
	signalBase             = 128
)

// Exec runs a program in a node, on this process's standard streams, and
// returns its exit status. An error means that the program did not run.
func Exec(name, node string, argv []string) (status int, err error) {
	cmd, err := Command(name, node, argv)
	if err != nil {
		return int(exit.StatusOf(err)), err
	}
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGHUP)
	defer close(signals)
	defer signal.Stop(signals)
	process, err := startGuest(cmd, name)
	if err != nil {
		return int(exit.Failed), fmt.Errorf("entering node %s: %w", node, err)
	}
	go func() {
		for s := range signals {
			// The terminal sends its keys' signals to the program as well.
			if (s != unix.SIGINT && s != unix.SIGQUIT) || !inForeground() {
				_ = process.Signal(s)
			}
		}
	}()
	ended, err := process.Wait()
	if err != nil {
		return int(exit.Failed), err
	}
	if wait := ended.Sys().(syscall.WaitStatus); wait.Signaled() {
		return signalBase + int(wait.Signal()), nil
	}
	return ended.ExitCode(), nil
}

func inForeground() bool {
	terminal, err := os.Open("/dev/tty")
	if err != nil {
		return false
	}
	defer func() { _ = terminal.Close() }()
	group, err := unix.IoctlGetUint32(int(terminal.Fd()), unix.TIOCGPGRP)
	return err == nil && int(group) == unix.Getpgrp()
}

// Command prepares a program to run in a node: in its network namespace, under
// its host name, and with the lab's names in /etc/hosts.
func Command(name, node string, argv []string) (*exec.Cmd, error) {
	if len(argv) == 0 {
		return nil, exit.Errorf(exit.BadInput, "name the program to run in %s", node)
	}
	dir, err := statedir.For(name)
	if err != nil {
		return nil, err
	}
	state, err := dir.State()
	if errors.Is(err, fs.ErrNotExist) || (err == nil && !state.Alive) {
		return nil, exit.Errorf(exit.BadInput, "no lab named %s is up: `lab list` shows those that are", name)
	} else if err != nil {
		return nil, err
	}
	names := topology.Topology{Name: state.Name, Source: state.Name}
	for _, name := range state.Nodes {
		names.Nodes = append(names.Nodes, topology.Node{Name: name})
	}
	index, err := names.Lookup(node)
	if err != nil {
		return nil, &exit.Error{Status: exit.BadInput, Err: err}
	}
	program, err := exec.LookPath(argv[0])
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		return nil, exit.Errorf(notFound, "%s: no such program (a node has the programs of this machine)", argv[0])
	} else if err != nil {
		return nil, &exit.Error{Status: cannotRun, Err: err}
	}
	return &exec.Cmd{
		Path: self, Args: append([]string{"lab", execArg, state.Name, state.Nodes[index], program}, argv...),
		Env: environment(dir, state.Name, state.Nodes[index]),
	}, nil
}

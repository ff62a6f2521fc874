// Package frr runs the FRRouting suite in a node.
//
// config.go translates a router's configuration into one file for each of FRR's processes.
// frr.go says how to start those processes and how to reconfigure them while they run.
// client.go asks them for their routes and neighbours, as vtysh does.
package frr

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"routelab/lab/internal/backend/linux/daemon"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/protocols"

	"routelab/router"
)

// Driver runs FRR in a node.
var Driver = daemon.Driver{
	New:          func(node daemon.Node) daemon.Software { return frr{node.Dir} },
	ClientMounts: clientMounts,
}

var description = protocols.FRR.Describe()

// frr is FRRouting in one node. It consists of zebra, which installs routes in the
// kernel, and one process for each protocol. They keep their files in dir.
type frr struct{ dir string }

func (frr) Files(config router.Config) map[string]string {
	files := map[string]string{"vtysh.conf": "no service integrated-vtysh-config\n"}
	for name, text := range processConfigs(config) {
		files[name+".conf"] = text
	}
	return files
}

func (f frr) Programs(config router.Config) ([]daemon.Program, error) {
	if config.OSPF != nil && os.Geteuid() != 0 {
		return nil, exit.Errorf(exit.Unsupported, "FRR's ospfd runs only as root: use sudo, or --daemon bird")
	}
	// zebra starts first, because a process that cannot reach it waits a while before it tries again.
	others := processConfigs(config)
	delete(others, "zebra")
	var programs []daemon.Program
	for _, name := range append([]string{"zebra"}, slices.Sorted(maps.Keys(others))...) {
		path, err := daemon.FindProgram(name, description.Package, "/usr/lib/frr", "/usr/libexec/frr")
		if err != nil {
			return nil, err
		}
		// FRR sizes its arrays by the limit on open files, which can be a million.
		files := fmt.Sprint(1024 + len(config.Interfaces))
		argv := []string{path, "--log", "stdout", "--log-level", "info", "--vty_port", "0", "--limit-fds", files}
		programs = append(programs, daemon.Program{Name: name, Argv: argv, Dir: f.dir, Socket: name + ".vty", Sandbox: f.sandbox()})
	}
	return programs, nil
}

// sandbox mounts the node's directory over each path that is compiled into FRR.
func (f frr) sandbox() *daemon.Sandbox {
	return &daemon.Sandbox{Mounts: []daemon.Mount{
		{From: filepath.Join(f.dir, "passwd"), To: "/etc/passwd"},
		{From: filepath.Join(f.dir, "group"), To: "/etc/group"},
		{From: f.dir, To: "/etc/frr"},
		{From: filepath.Join(f.dir, "tmp"), To: "/var/tmp"},
		// An empty /run hides the host's cache of user names. It may hide the node's
		// directory too, so the last mount reaches that through /etc/frr.
		{To: "/run"},
		{From: "/etc/frr", To: "/run/frr"},
	}}
}

// Prepare creates what the sandbox mounts.
//
// FRR always switches to the user frr, so the sandbox gives that name to the user who
// runs the lab. A user namespace has no other user. Also, a real change of user would
// cancel the signal that kills FRR when the supervisor exits.
func (f frr) Prepare(router.Config) error {
	passwd := fmt.Sprintf("frr:x:%d:%d::/nonexistent:/usr/sbin/nologin\n", os.Geteuid(), os.Getegid())
	group := fmt.Sprintf("frr:x:%d:\nfrrvty:x:%[1]d:frr\n", os.Getegid())
	return errors.Join(
		os.WriteFile(filepath.Join(f.dir, "passwd"), []byte(passwd), 0o600),
		os.WriteFile(filepath.Join(f.dir, "group"), []byte(group), 0o600),
		os.MkdirAll(filepath.Join(f.dir, "tmp"), 0o700),
	)
}

// clientMounts puts the node's sockets where vtysh looks for them. It also covers
// /etc/frr, or the command "write" would overwrite the host's own configuration.
func clientMounts(dir string) []daemon.Mount {
	if _, err := os.Stat(filepath.Join(dir, "zebra.conf")); err != nil {
		return nil
	}
	return []daemon.Mount{{From: dir, To: "/etc/frr"}, {From: dir, To: "/run/frr"}}
}

// Reload sends each process the commands that turn its old configuration into the new one.
func (f frr) Reload(before, after router.Config, _ *os.Process) error {
	old := processConfigs(before)
	for name, text := range processConfigs(after) {
		changes := additions(old[name], text)
		if name == "bgpd" || name == "staticd" { // their settings are lists, so a new line does not replace an old one
			changes = append(removals(old[name], text), changes...)
		}
		if len(changes) > 0 {
			if _, err := f.ask(name, slices.Concat([]string{"configure terminal"}, changes, []string{"end"})...); err != nil {
				return err
			}
		}
	}
	return nil
}

// settings returns each setting in a configuration as a path: the lines that open its sections,
// followed by the setting itself.
func settings(config string) (all [][]string) {
	var path []string
	depth := func(line string) int { return len(line) - len(strings.TrimLeft(line, " ")) }
	text := strings.Split(config, "\n")
	for i, line := range text[:len(text)-1] {
		path = append(path[:depth(line)], line)
		if strings.TrimSpace(line) != "exit" && depth(text[i+1]) <= depth(line) {
			all = append(all, slices.Clone(path))
		}
	}
	return all
}

// additions returns the commands that apply the new settings of a configuration. No more is needed for
// a setting whose new value replaces the old one.
func additions(before, after string) []string { return commandsFor(before, after, "") }

// removals returns the commands that undo the settings which are only in the old configuration.
func removals(before, after string) []string { return commandsFor(after, before, "no ") }

func commandsFor(known, config, prefix string) (commands []string) {
	skip := settings(known)
	for _, path := range settings(config) {
		if last := len(path) - 1; !slices.ContainsFunc(skip, func(other []string) bool { return slices.Equal(path, other) }) {
			commands = slices.Concat(commands, path[:last], []string{prefix + path[last]}, slices.Repeat([]string{"exit"}, last))
		}
	}
	return commands
}

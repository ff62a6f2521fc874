package supervisor

import (
	"errors"
	"io/fs"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/topology"
)

// etcFiles are the files of /etc that a program in a node sees the lab's versions of.
var etcFiles = []string{"hosts", "resolv.conf", "nsswitch.conf"}

// writeEtc writes the files by which node names resolve, and all other names fail at once.
func writeEtc(dir statedir.Dir, p *plan.Plan) error {
	nsswitch, _ := os.ReadFile("/etc/nsswitch.conf") // not every system has one
	content := map[string]string{
		"hosts": p.Hosts(),
		// Nothing listens there, so a program that asks anyway is refused without a wait.
		"resolv.conf":   "nameserver 127.0.0.1\noptions timeout:1 attempts:1\n",
		"nsswitch.conf": hostsFromFiles(string(nsswitch)),
	}
	if p.Topology.Managed() {
		content[ownFile("hosts", topology.Station)] = p.StationHosts()
	}
	for name := range content {
		// Whatever the umask, tcpdump must be able to read them after it has given up root.
		err := os.WriteFile(dir.File(name), []byte(content[name]), 0o644)
		if err := errors.Join(err, os.Chmod(dir.File(name), 0o644)); err != nil {
			return err
		}
	}
	return nil
}

// ownFile names a node's own version of a file, which wins over the one that all share.
func ownFile(name, node string) string { return name + "." + node }

// hostsFromFiles changes an nsswitch.conf so that host names come from /etc/hosts alone.
func hostsFromFiles(nsswitch string) string {
	var b strings.Builder
	b.WriteString("hosts: files\n")
	for line := range strings.Lines(nsswitch) {
		if database, _, _ := strings.Cut(line, ":"); strings.TrimSpace(database) != "hosts" {
			b.WriteString(line)
		}
	}
	return b.String()
}

// mountEtc lays the lab's files over the host's, in the caller's mount namespace.
func mountEtc(dir statedir.Dir, node string) error {
	for _, name := range etcFiles {
		file := dir.File(ownFile(name, node))
		if _, err := os.Stat(file); err != nil {
			file = dir.File(name)
		}
		err := unix.Mount(file, "/etc/"+name, "", unix.MS_BIND, "")
		if err != nil && (name == "hosts" || !errors.Is(err, fs.ErrNotExist)) {
			return os.NewSyscallError("mounting /etc/"+name, err)
		}
	}
	// The host's name cache, if there is one, would answer before those files.
	if err := unix.Mount("routelab", "/run/nscd", "tmpfs", unix.MS_RDONLY, ""); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return os.NewSyscallError("hiding /run/nscd", err)
	}
	return nil
}

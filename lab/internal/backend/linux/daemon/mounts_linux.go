package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// Everything in this file acts on the caller's mount namespace, which must be its own.

// MountClients makes birdc or vtysh reach the daemon that keeps its files in
// dir. It does nothing where there is none.
func MountClients(dir string) error {
	switch {
	case exists(filepath.Join(dir, birdConfig)):
		return mountInRun(dir, "bird")
	case exists(filepath.Join(dir, "zebra.conf")):
		// Otherwise "write" would save this node's configuration as the host's.
		return errors.Join(bind(dir, "/etc/frr"), mountInRun(dir, "frr"))
	}
	return nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// mountInRun shows dir as /run/name. To make that place without touching the
// host's /run, it covers /run with a copy.
func mountInRun(dir, name string) error {
	target := filepath.Join("/run", name)
	if !exists(target) {
		if err := errors.Join(copyRun(), os.Mkdir(target, 0o755)); err != nil {
			return err
		}
	}
	return bind(dir, target)
}

func copyRun() error {
	old, err := os.Open("/run")
	if err != nil {
		return err
	}
	defer func() { _ = old.Close() }()
	entries, err := old.ReadDir(-1)
	if err := errors.Join(err, emptyRun()); err != nil {
		return err
	}
	for _, entry := range entries {
		err := copyEntry(entry, fmt.Sprintf("/proc/self/fd/%d/%s", old.Fd(), entry.Name()), filepath.Join("/run", entry.Name()))
		if err != nil && !errors.Is(err, fs.ErrNotExist) { // things come and go in /run
			return err
		}
	}
	return nil
}

func copyEntry(entry fs.DirEntry, from, to string) error {
	switch {
	case entry.Type() == fs.ModeSymlink:
		link, err := os.Readlink(from)
		if err != nil {
			return err
		}
		return os.Symlink(link, to)
	case entry.IsDir():
		return errors.Join(os.Mkdir(to, 0o700), bind(from, to))
	}
	return errors.Join(os.WriteFile(to, nil, 0o600), bind(from, to))
}

func emptyRun() error {
	return os.NewSyscallError("covering /run", unix.Mount("routelab", "/run", "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, "mode=0755"))
}

func bind(from, to string) error {
	return os.NewSyscallError("mounting "+to, unix.Mount(from, to, "", unix.MS_BIND|unix.MS_REC, ""))
}

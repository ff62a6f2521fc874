package namespace

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// namesDir is where `ip netns` looks for namespaces.
const namesDir = "/run/netns"

// Shelf is a directory in which one owner's namespaces are bind-mounted, so
// that they outlast the owner's process. That needs root: see CreateLight.
//
// A name in /run/netns is a symbolic link into the shelf. Making a link is
// atomic and fails if the name is taken, and the link itself says whose it is.
// So whenever the owner is killed, Clear removes exactly what was the owner's.
type Shelf string

// Create makes the shelf. It is a file system of its own, so that one unmount
// frees any number of namespaces.
func (s Shelf) Create() error {
	if err := errors.Join(os.Mkdir(string(s), 0o700), os.MkdirAll(namesDir, 0o755)); err != nil {
		return err
	}
	return os.NewSyscallError("mounting "+string(s),
		unix.Mount("routelab", string(s), "tmpfs", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "mode=0700"))
}

// CreateLight makes the shelf of an ordinary user. It holds only links to the
// owner's descriptors, which are good while the owner lives, and publishes no names.
func (s Shelf) CreateLight() error { return os.Mkdir(string(s), 0o700) }

// mounted tells a shelf that Create has made from a light one.
func (s Shelf) mounted() bool {
	own, _ := identify(string(s))
	parent, _ := identify(filepath.Dir(string(s)))
	return own.device != parent.device
}

// Path returns where the namespace with this name is mounted.
func (s Shelf) Path(name string) string { return filepath.Join(string(s), name) }

// Put mounts a namespace and publishes its name. The error is fs.ErrExist if the name is taken.
func (s Shelf) Put(ns *Namespace, name string) error {
	if strings.ContainsRune(name, '/') {
		return fmt.Errorf("%q cannot be the name of a namespace", name)
	}
	if !s.mounted() {
		return os.Symlink(ns.Path(), s.Path(name))
	}
	if err := unix.Mknod(s.Path(name), unix.S_IFREG|0o400, 0); err != nil {
		return os.NewSyscallError("creating "+s.Path(name), err)
	}
	if err := unix.Mount(fmt.Sprintf("/proc/self/fd/%d", ns.FD()), s.Path(name), "", unix.MS_BIND, ""); err != nil {
		return os.NewSyscallError("mounting "+s.Path(name), err)
	}
	return os.Symlink(s.Path(name), filepath.Join(namesDir, name))
}

// Clear ends the processes in the shelf's namespaces, withdraws their names and
// removes the shelf, however much of it had been made.
func (s Shelf) Clear() error {
	entries, err := os.ReadDir(string(s))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if !s.mounted() {
		return os.RemoveAll(string(s))
	}
	var paths []string
	for _, entry := range entries {
		path, link := s.Path(entry.Name()), filepath.Join(namesDir, entry.Name())
		paths = append(paths, path)
		if target, _ := os.Readlink(link); target == path {
			err = errors.Join(err, os.Remove(link))
		}
	}
	if err := errors.Join(err, Evict(paths)); err != nil {
		return err
	}
	if err := unix.Unmount(string(s), unix.MNT_DETACH); err != nil {
		return os.NewSyscallError("unmounting "+string(s), err)
	}
	return os.Remove(string(s))
}

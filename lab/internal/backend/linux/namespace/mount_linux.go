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

// MountDir is a lab's mount directory. The lab's namespaces are bind-mounted in it, so that
// they outlive the process that made them. That needs root; without root, use
// CreateLight.
//
// Each name in /run/netns is a symbolic link into the directory. Creating a link is
// atomic and fails if the name is taken, and the link's target shows which lab owns it.
// So Clear removes exactly this lab's names, even if the lab was killed while it was
// being built.
type MountDir string

// Create makes the directory and mounts a tmpfs on it, so that one unmount frees all of
// the namespaces.
func (s MountDir) Create() error {
	if err := errors.Join(os.Mkdir(string(s), 0o700), os.MkdirAll(namesDir, 0o755)); err != nil {
		return err
	}
	return os.NewSyscallError("mounting "+string(s),
		unix.Mount("routelab", string(s), "tmpfs", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "mode=0700"))
}

// CreateUnprivileged makes the directory without root. It then holds only symbolic links to
// this process's descriptors, which work while the process runs. No names appear in
// /run/netns.
func (s MountDir) CreateUnprivileged() error { return os.Mkdir(string(s), 0o700) }

// mounted reports whether Create made the directory, rather than CreateLight.
func (s MountDir) mounted() bool {
	own, _ := identify(string(s))
	parent, _ := identify(filepath.Dir(string(s)))
	return own.device != parent.device
}

// Path returns where the namespace with this name is mounted.
func (s MountDir) Path(name string) string { return filepath.Join(string(s), name) }

// Put mounts a namespace and adds its name to /run/netns. The error is fs.ErrExist if
// the name is taken.
func (s MountDir) Put(ns *Namespace, name string) error {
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

// Clear ends the processes in the directory's namespaces, removes their names and
// removes the directory. It also works if the directory is incomplete or missing.
func (s MountDir) Clear() error {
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

// DiffersFromParent reports whether this process is in a different namespace from its parent. kind is
// a name in /proc/PID/ns, such as "mnt". Callers check it so that they never mount
// anything over the host's files.
func DiffersFromParent(kind string) bool {
	ours, err1 := os.Readlink("/proc/self/ns/" + kind)
	parents, err2 := os.Readlink(fmt.Sprintf("/proc/%d/ns/%s", os.Getppid(), kind))
	return err1 == nil && err2 == nil && ours != parents
}

// UnshareMounts gives the calling thread its own mounts and host name. The goroutine must be
// locked to its thread.
func UnshareMounts() error {
	if err := unix.Unshare(unix.CLONE_NEWNS | unix.CLONE_NEWUTS); err != nil {
		return os.NewSyscallError("creating a mount namespace", err)
	}
	return os.NewSyscallError("making the mounts private", unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""))
}

// MountSys makes /sys/class/net show the interfaces of the current network namespace.
func MountSys() error {
	_ = unix.Unmount("/sys", unix.MNT_DETACH) // if this fails, the new mount hides the old one
	err := unix.Mount("sysfs", "/sys", "sysfs", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
	return os.NewSyscallError("mounting /sys", err)
}

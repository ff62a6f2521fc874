package container

import (
	"fmt"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// atPath calls use with a descriptor of a file in the container. No link can lead it to a file of the host's.
func (c *Container) atPath(path string, use func(file *os.File) error) error {
	root, err := os.Open(fmt.Sprintf("/proc/%d/root", c.init.Process.Pid))
	if err != nil {
		return err
	}
	defer func() { _ = root.Close() }()
	fd, err := unix.Openat2(int(root.Fd()), path, &unix.OpenHow{Flags: unix.O_PATH | unix.O_NOFOLLOW | unix.O_CLOEXEC, Resolve: unix.RESOLVE_IN_ROOT | unix.RESOLVE_NO_MAGICLINKS})
	if err != nil {
		return &fs.PathError{Op: "open", Path: path, Err: err}
	}
	file := os.NewFile(uintptr(fd), path)
	defer func() { _ = file.Close() }()
	return use(file)
}

// Stat describes a file of the container, or a link itself.
func (c *Container) Stat(path string) (info fs.FileInfo, err error) {
	err = c.atPath(path, func(file *os.File) error {
		info, err = file.Stat()
		return err
	})
	return info, err
}

// ReadLink returns the target of a link in the container.
func (c *Container) ReadLink(path string) (target string, err error) {
	err = c.atPath(path, func(file *os.File) error {
		var buffer [unix.PathMax]byte
		length, err := unix.Readlinkat(int(file.Fd()), "", buffer[:])
		target = string(buffer[:max(length, 0)])
		return os.NewSyscallError("reading the link "+path, err)
	})
	return target, err
}

package container

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// Dial connects to a Unix socket in the container. If nothing listens at path, it tries the node's other
// sockets that have the same file name, because a script may start a daemon with a directory of its own.
func (c *Container) Dial(path string) (net.Conn, error) {
	conn, err := c.dial(path)
	if err == nil {
		return conn, nil
	}
	sockets, _ := os.ReadFile(fmt.Sprintf("/proc/%d/net/unix", c.init.Process.Pid))
	for word := range strings.FieldsSeq(string(sockets)) {
		if filepath.IsAbs(word) && filepath.Base(word) == filepath.Base(path) {
			if conn, err := c.dial(word); err == nil {
				return conn, nil
			}
		}
	}
	return nil, err
}

// dial resolves the path inside the container's root, so that no link can lead to a socket of the host's.
func (c *Container) dial(path string) (net.Conn, error) {
	root, err := os.Open(fmt.Sprintf("/proc/%d/root", c.init.Process.Pid))
	if err != nil {
		return nil, err
	}
	defer func() { _ = root.Close() }()
	socket, err := unix.Openat2(int(root.Fd()), path, &unix.OpenHow{Flags: unix.O_PATH | unix.O_CLOEXEC, Resolve: unix.RESOLVE_IN_ROOT | unix.RESOLVE_NO_MAGICLINKS})
	if err != nil {
		return nil, err
	}
	defer func() { _ = unix.Close(socket) }()
	return net.Dial("unix", fmt.Sprint("/proc/self/fd/", socket))
}

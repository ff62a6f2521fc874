package namespace

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// RawSocket opens a raw socket in the namespace, and lets prepare set its options
// and bind it. The file does not block a thread, and takes deadlines.
func (ns *Namespace) RawSocket(domain, protocol int, prepare func(fd int) error) (socket *os.File, err error) {
	err = ns.Do(func() error {
		fd, err := unix.Socket(domain, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, protocol)
		if err != nil {
			return err
		}
		if err := prepare(fd); err != nil {
			return errors.Join(err, unix.Close(fd))
		}
		socket = os.NewFile(uintptr(fd), "raw socket")
		return nil
	})
	return socket, err
}

// GrowReceiveBuffer gives a socket so many bytes of room, or as much as an ordinary user may have.
func GrowReceiveBuffer(fd, room int) { growBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, room) }

// GrowSendBuffer is GrowReceiveBuffer for the other direction.
func GrowSendBuffer(fd, room int) { growBuffer(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF, room) }

func growBuffer(fd, forced, capped, room int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, room) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, capped, room)
	}
}

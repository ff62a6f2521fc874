package live

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/plan"
)

// Capture calls deliver with each Ethernet frame that a port sends or receives,
// until the context ends, and then returns nil. It goes on when the link goes
// down and up. A frame is valid only during the call.
func (n *Network) Capture(ctx context.Context, port *plan.Port, deliver func(at time.Time, frame []byte)) error {
	return n.CaptureReady(ctx, port, func() {}, deliver)
}

// CaptureReady is Capture, and calls ready once no frame can be missed.
func (n *Network) CaptureReady(ctx context.Context, port *plan.Port, ready func(), deliver func(at time.Time, frame []byte)) error {
	socket, err := n.listen(port)
	if err != nil {
		return fmt.Errorf("capturing on %s: %w", n.describe(port), err)
	}
	defer func() { _ = socket.Close() }()
	defer context.AfterFunc(ctx, func() { _ = socket.SetReadDeadline(time.Now()) })()
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	ready()
	frame, control := make([]byte, 1<<17), make([]byte, 64)
	for {
		var size, controlSize int
		var failure error
		err := raw.Read(func(fd uintptr) bool {
			size, controlSize, _, _, failure = unix.Recvmsg(int(fd), frame, control, 0)
			return !errors.Is(failure, unix.EAGAIN)
		})
		if ctx.Err() != nil {
			return nil
		}
		if err == nil && errors.Is(failure, unix.ENETDOWN) {
			continue
		}
		if err := errors.Join(err, failure); err != nil {
			return fmt.Errorf("capturing on %s: %w", n.describe(port), err)
		}
		deliver(timestamp(control[:controlSize]), n.framed(port, frame[:size]))
	}
}

// listen opens a packet socket on a port.
func (n *Network) listen(port *plan.Port) (socket *os.File, err error) {
	err = n.namespaceOf(port).Do(func() error {
		// With protocol 0 the socket hears nothing until it is bound to its interface.
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
		if err != nil {
			return err
		}
		const room = 4 << 20
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, room) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, room) // as much as an ordinary user may have
		}
		everything := native.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
		if err := errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1),
			unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everything, Ifindex: port.Index}),
		); err != nil {
			return errors.Join(err, unix.Close(fd))
		}
		socket = os.NewFile(uintptr(fd), "packet socket")
		return nil
	})
	return socket, err
}

// timestamp reads the time at which the kernel saw a frame.
func timestamp(control []byte) time.Time {
	var at unix.Timespec
	if header, data, _, err := unix.ParseOneSocketControlMessage(control); err == nil && header.Type == unix.SCM_TIMESTAMPNS {
		if _, err := binary.Decode(data, native, &at); err == nil {
			return time.Unix(at.Unix())
		}
	}
	return time.Now()
}

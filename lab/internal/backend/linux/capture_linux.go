package linux

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend/linux/namespace"
	"routelab/lab/internal/plan"
)

// Capture calls ready once no frame can be missed, and then deliver with each
// Ethernet frame that a port sends or receives before the context ends. It goes
// on when the link goes down and up. A frame is valid only during the call.
func (n *Network) Capture(ctx context.Context, port *plan.Port, ready func(), deliver func(at time.Time, frame []byte)) error {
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
	var failure error
	// drain delivers the frames that wait. It stops after the first that came later than itself,
	// so that a busy link cannot hold it for ever.
	drain := func(fd uintptr) (done bool) {
		for began := time.Now(); ; {
			size, controlSize, _, _, err := unix.Recvmsg(int(fd), frame, control, 0)
			switch {
			case errors.Is(err, unix.EAGAIN):
				return false
			case errors.Is(err, unix.ENETDOWN):
				continue
			case err != nil:
				failure = err
				return true
			}
			at := timestamp(control[:controlSize])
			if deliver(at, n.framed(port, frame[:size])); at.After(began) {
				return true
			}
		}
	}
	for err == nil && failure == nil {
		err = raw.Read(drain)
	}
	if ctx.Err() != nil {
		err = raw.Control(func(fd uintptr) { drain(fd) })
	}
	if err := errors.Join(err, failure); err != nil {
		return fmt.Errorf("capturing on %s: %w", n.describe(port), err)
	}
	return nil
}

// listen opens a packet socket on a port.
func (n *Network) listen(port *plan.Port) (*os.File, error) {
	return n.namespaceOf(port).RawSocket(unix.AF_PACKET, 0, func(fd int) error {
		namespace.GrowReceiveBuffer(fd, packetRoom)
		return errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1), bindPackets(fd, port.Index, unix.ETH_P_ALL))
	})
}

// packetRoom is the buffer of a packet socket that must lose nothing in a burst.
const packetRoom = 4 << 20

// bindPackets ties a packet socket to an interface. One that was opened with protocol 0 hears nothing until then.
func bindPackets(fd, index int, protocol uint16) error {
	return unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: native.Uint16(binary.BigEndian.AppendUint16(nil, protocol)), Ifindex: index})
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

package kernel

import (
	"encoding/binary"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"routelab/router/internal/core"
)

// etherType returns a transport's Ethernet type in network byte order, as packet sockets need it.
func etherType(t *core.Transport) uint16 {
	return native.Uint16(binary.BigEndian.AppendUint16(nil, t.Number))
}

// openFrames opens one socket for all interfaces. It is never bound, which would take milliseconds.
func (s *Socket) openFrames() (err error) {
	if s.FD, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, int(etherType(s.transport))); err != nil {
		return fmt.Errorf("open a packet socket for %s, which takes CAP_NET_RAW: %w", s.transport.Name, err)
	}
	return setReceiveBuffer(s.FD, receiveBuffer)
}

func (e *envelope) asLink() *unix.RawSockaddrLinklayer {
	return (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&e.peer))
}

func (e *envelope) addressFrame(packet core.Packet) unix.Msghdr {
	*e.asLink() = unix.RawSockaddrLinklayer{Family: unix.AF_PACKET, Protocol: etherType(packet.Wire), Ifindex: int32(packet.Link)}
	h := e.header(packet.Data)
	h.SetControllen(0)
	return h
}

package kernel

import (
	"encoding/binary"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"routelab/router/internal/core"
)

// LLDP is not carried in IP, so its socket takes and gives whole Ethernet frames.

// protocolLLDP is in network byte order, as packet sockets want it.
func protocolLLDP() uint16 { return native.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_LLDP)) }

// openFrames opens one socket for all interfaces. It is never bound, which would take milliseconds.
func (s *Socket) openFrames() (err error) {
	if s.FD, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, int(protocolLLDP())); err != nil {
		return fmt.Errorf("open a packet socket for LLDP, which takes CAP_NET_RAW: %w", err)
	}
	return setReceiveBuffer(s.FD, receiveBuffer)
}

func (e *envelope) asLink() *unix.RawSockaddrLinklayer {
	return (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&e.peer))
}

func (e *envelope) addressFrame(packet core.Packet) unix.Msghdr {
	*e.asLink() = unix.RawSockaddrLinklayer{Family: unix.AF_PACKET, Protocol: protocolLLDP(), Ifindex: int32(packet.Link)}
	h := e.header(packet.Data)
	h.SetControllen(0)
	return h
}

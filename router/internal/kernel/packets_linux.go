package kernel

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"

	"routelab/router/internal/core"
)

// envelope is the addressing of one packet, laid out as the kernel wants it.
type envelope struct {
	peer    unix.RawSockaddrInet4
	data    unix.Iovec
	control struct {
		unix.Cmsghdr
		unix.Inet4Pktinfo
	}
}

func (e *envelope) header(data []byte) unix.Msghdr {
	e.data.Base = &data[0]
	e.data.SetLen(len(data))
	h := unix.Msghdr{
		Name: (*byte)(unsafe.Pointer(&e.peer)), Namelen: unix.SizeofSockaddrInet4,
		Iov: &e.data, Control: (*byte)(unsafe.Pointer(&e.control)),
	}
	h.SetIovlen(1)
	h.SetControllen(int(unsafe.Sizeof(e.control)))
	return h
}

// port is the peer's port, which the kernel keeps in network byte order.
func (e *envelope) port() []byte { return (*[2]byte)(unsafe.Pointer(&e.peer.Port))[:] }

// inboxSize is how many packets one system call can fetch.
const inboxSize = 8

type inbox struct {
	envelopes [inboxSize]envelope
	headers   [inboxSize]struct {
		unix.Msghdr
		length uint32
	}
	data [][1 << 16]byte
}

// Send sends a packet out of the interface that it names.
func (s *Socket) Send(packet core.Packet) error {
	var e envelope
	e.peer = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: packet.Dst.As4()}
	binary.BigEndian.PutUint16(e.port(), packet.Port)
	e.control.Level, e.control.Type = unix.IPPROTO_IP, unix.IP_PKTINFO
	e.control.SetLen(unix.CmsgLen(unix.SizeofInet4Pktinfo))
	e.control.Ifindex, e.control.Spec_dst = int32(packet.Link), packet.Src.As4()
	h := e.header(packet.Data)
	// The socket never blocks, so the Go scheduler need not hear of the call.
	if _, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, uintptr(s.FD), uintptr(unsafe.Pointer(&h)), 0); errno != 0 {
		return errno
	}
	return nil
}

// Receive passes on the packets that are waiting, but not so many that a flood
// on one socket could starve the others.
func (s *Socket) Receive(each func(core.Packet)) {
	const batches = 32
	in := &s.buffers.packets
	if in.data == nil {
		in.data = make([][1 << 16]byte, inboxSize)
	}
	for range batches {
		for i := range in.headers {
			in.headers[i].Msghdr = in.envelopes[i].header(in.data[i][:])
		}
		count, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.FD), uintptr(unsafe.Pointer(&in.headers[0])), inboxSize, 0, 0, 0)
		if errno != 0 {
			return
		}
		for i := range count {
			e, data := &in.envelopes[i], in.data[i][:in.headers[i].length]
			if s.wire == core.WireOSPF {
				data = data[4*(data[0]&0x0f):] // a raw socket delivers the IP header too
			}
			each(core.Packet{
				Wire: s.wire, Link: int(e.control.Ifindex), Data: data,
				Src: netip.AddrFrom4(e.peer.Addr), Dst: netip.AddrFrom4(e.control.Addr), Port: binary.BigEndian.Uint16(e.port()),
			})
		}
		if count < inboxSize {
			return
		}
	}
}

package kernel

import (
	"unsafe"

	"golang.org/x/sys/unix"

	"routelab/router/internal/core"
)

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
	h := e.address(packet)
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
			each(in.envelopes[i].open(s.transport, in.data[i][:in.headers[i].length]))
		}
		if count < inboxSize {
			return
		}
	}
}

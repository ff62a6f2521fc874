package kernel

import (
	"errors"
	"io"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"

	"routelab/router/internal/core"
)

// stream is one TCP connection.
type stream struct {
	owner      *Streams
	id         core.Stream
	fd         int
	connecting bool
	// backlog is what has been written and the kernel had no room for.
	backlog []byte
}

func (c *stream) watch() error { return c.owner.poller.Watch(c.fd, c.ready) }

func (c *stream) connect(local netip.Addr, remote netip.AddrPort) error {
	if local.IsValid() {
		if err := unix.Bind(c.fd, sockaddr(netip.AddrPortFrom(local, 0))); err != nil {
			return err
		}
	}
	if err := unix.Connect(c.fd, sockaddr(remote)); err != nil && !errors.Is(err, unix.EINPROGRESS) {
		return err
	}
	c.connecting = true
	return errors.Join(c.watch(), c.owner.poller.WatchWrites(c.fd, true))
}

// ready does whatever the socket allows. It may be called when that is nothing.
func (c *stream) ready() {
	if c.connecting {
		c.finishConnecting()
		return
	}
	if len(c.backlog) > 0 {
		if c.backlog = c.send(c.backlog); len(c.backlog) == 0 {
			c.backlog = nil
			_ = c.owner.poller.WatchWrites(c.fd, false) // it fails only for a descriptor that is not watched
			c.owner.handle(core.StreamEvent{Kind: core.StreamDrained, Stream: c.id})
		}
	}
	if c.owner.open[c.id] != nil {
		c.read()
	}
}

func (c *stream) finishConnecting() {
	if code, _ := unix.GetsockoptInt(c.fd, unix.SOL_SOCKET, unix.SO_ERROR); code != 0 {
		c.fail(unix.Errno(code))
	} else if remote, err := unix.Getpeername(c.fd); err == nil {
		c.connecting = false
		_ = c.owner.poller.WatchWrites(c.fd, false)
		c.announce(core.StreamConnected, remote)
	}
}

func (c *stream) announce(kind core.StreamEventKind, remote unix.Sockaddr) {
	local, _ := unix.Getsockname(c.fd) // an open socket has a name
	c.owner.handle(core.StreamEvent{Kind: kind, Stream: c.id, Local: addrPort(local), Remote: addrPort(remote)})
}

// read takes one buffer's worth, so that every connection has its turn.
func (c *stream) read() {
	buffers := c.owner.buffers
	if buffers.stream == nil {
		buffers.stream = make([]byte, 64<<10)
	}
	switch n, errno := transfer(unix.SYS_RECVFROM, c.fd, buffers.stream, 0); {
	case errno == unix.EAGAIN:
	case errno != 0:
		c.fail(errno)
	case n == 0:
		c.fail(io.EOF)
	default:
		c.owner.handle(core.StreamEvent{Kind: core.StreamData, Stream: c.id, Data: buffers.stream[:n]})
	}
}

func (c *stream) fail(err error) {
	c.owner.Close(c.id, false)
	c.owner.handle(core.StreamEvent{Kind: core.StreamClosed, Stream: c.id, Err: err})
}

func (c *stream) write(data []byte) (more bool) {
	if len(c.backlog) == 0 && len(data) > 0 {
		if data = c.send(data); len(data) > 0 {
			_ = c.owner.poller.WatchWrites(c.fd, true)
		}
	}
	c.backlog = append(c.backlog, data...)
	return len(c.backlog) == 0
}

// send returns what the kernel had no room for. If the connection is broken, the next read says so.
func (c *stream) send(data []byte) []byte {
	switch n, errno := transfer(unix.SYS_SENDTO, c.fd, data, unix.MSG_NOSIGNAL); errno {
	case 0:
		return data[n:]
	case unix.EAGAIN:
		return data
	}
	return nil
}

// transfer sends or receives. The socket never blocks, so the Go scheduler need not hear of the call.
func transfer(call uintptr, fd int, data []byte, flags uintptr) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&data[0])), uintptr(len(data)), flags, 0, 0)
	return int(n), errno
}

func sockaddr(at netip.AddrPort) unix.Sockaddr {
	if at.Addr().Is4() {
		return &unix.SockaddrInet4{Addr: at.Addr().As4(), Port: int(at.Port())}
	}
	return &unix.SockaddrInet6{Addr: at.Addr().As16(), Port: int(at.Port())}
}

func addrPort(address unix.Sockaddr) netip.AddrPort {
	switch a := address.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
	case *unix.SockaddrInet6:
		return netip.AddrPortFrom(netip.AddrFrom16(a.Addr), uint16(a.Port))
	}
	return netip.AddrPort{}
}

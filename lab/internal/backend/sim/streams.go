package sim

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"slices"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// The ways in which a connection fails, in the kernel's words.
var (
	errRefused  = errors.New("connection refused")
	errReset    = errors.New("connection reset by peer")
	errTimedOut = errors.New("connection timed out")
)

const (
	// segmentSize is the most data that one segment carries, and window how much may wait to be sent.
	segmentSize, window = 1440, 64 << 10
	// firstPort starts the ports that connections are made from.
	firstPort, portCount = 32768, 28000
)

// socket is one end of a TCP connection. segments.go carries what it sends.
type socket struct {
	node          *node
	id            router.Stream
	local, remote netip.AddrPort
	// other is nil until the first segment has reached the other end, or come from it.
	other *socket
	// known means that the router has the socket, and closed that it no longer does.
	known, closed bool
	sender
}

func (n *node) newSocket(local, remote netip.AddrPort) *socket {
	n.lastStream++
	c := &socket{node: n, id: n.lastStream, local: local, remote: remote}
	n.sockets = append(n.sockets, c)
	return c
}

// socket relies on the sockets being in the order of their numbers.
func (n *node) socket(id router.Stream) *socket {
	at, found := slices.BinarySearchFunc(n.sockets, id, func(c *socket, id router.Stream) int { return int(c.id - id) })
	if !found {
		return nil
	}
	return n.sockets[at]
}

// Dial implements router.Streams.
func (n *node) Dial(local netip.Addr, remote netip.AddrPort) router.Stream {
	if !local.IsValid() {
		family := plan.FamilyOf(remote.Addr())
		local = n.AddrIn(family)
		if hops := n.sim.Lookup(n.index, remote.Addr()); len(hops) > 0 {
			local = n.sim.plan.PortAt(hops[0].Link).AddrIn(family).Addr()
		}
	}
	c := n.newSocket(netip.AddrPortFrom(local, uint16(firstPort+n.lastStream%portCount)), remote)
	c.known = true
	c.send(segment{flags: syn})
	return c.id
}

// Write implements router.Streams.
func (n *node) Write(id router.Stream, data []byte) bool {
	c := n.socket(id)
	if c == nil {
		return true
	}
	for part := range slices.Chunk(bytes.Clone(data), segmentSize) {
		c.send(segment{flags: ack | psh, data: part})
	}
	c.full = c.waiting > window
	return !c.full
}

// Close implements router.Streams.
func (n *node) Close(id router.Stream, abort bool) {
	c := n.socket(id)
	switch {
	case c == nil:
	case abort || c.received == 0:
		c.drop()
		if c.received > 0 {
			c.send(segment{flags: rst | ack})
		}
	default:
		c.release()
		c.send(segment{flags: fin | ack})
	}
}

// closeStreams does what the kernel does for a process that ends.
func (n *node) closeStreams() {
	for len(n.sockets) > 0 {
		n.Close(n.sockets[0].id, false)
	}
}

// release takes the socket from its node. It may go on sending what it holds.
func (c *socket) release() {
	c.closed = true
	c.node.sockets = slices.DeleteFunc(c.node.sockets, func(other *socket) bool { return other == c })
	c.forgetNews()
}

func (c *socket) drop() {
	c.release()
	c.queue, c.waiting = nil, 0
}

// fail ends the connection, and tells the router.
func (c *socket) fail(err error) {
	if c.known && !c.closed {
		defer c.tell(router.StreamEvent{Kind: router.StreamClosed, Err: err})
	}
	c.drop()
}

func (c *socket) tell(event router.StreamEvent) {
	n := c.node
	event.Stream, event.Local, event.Remote = c.id, c.local, c.remote
	n.working = n.router.Busy()
	n.router.HandleStream(n.sim.now, event)
	n.notice()
}

func (n *node) listens(port uint16) bool {
	return n.router != nil && slices.Contains(n.router.Ports(), port)
}

// receive handles a segment from the other end.
func (c *socket) receive(g segment) {
	c.received = g.seq + g.length()
	switch {
	case g.flags&rst != 0 && c.next == 1:
		c.fail(errRefused)
	case g.flags&rst != 0:
		c.fail(errReset)
	case c.closed && g.flags&fin != 0:
	case c.closed || !c.known && !c.node.listens(c.local.Port()):
		c.drop()
		c.send(segment{flags: rst | ack})
	case g.flags == syn:
		c.send(segment{flags: syn | ack})
	case g.flags == syn|ack:
		c.send(segment{flags: ack})
		c.tell(router.StreamEvent{Kind: router.StreamConnected})
	case !c.known:
		c.known = true
		c.tell(router.StreamEvent{Kind: router.StreamAccepted})
	case g.flags&fin != 0:
		c.fail(io.EOF)
		c.send(segment{flags: fin | ack})
	default:
		c.tell(router.StreamEvent{Kind: router.StreamData, Data: g.data})
	}
}

package sim

import (
	"encoding/binary"
	"time"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// TCP's flags.
const fin, syn, rst, psh, ack = 0x01, 0x02, 0x04, 0x08, 0x10

// Linux's first wait before a segment is sent again, and how many tries it has
// on a connection that is open, and on one that has been closed.
const (
	firstTimeout, longestTimeout = 200 * time.Millisecond, 2 * time.Minute
	mostTries, mostOrphanTries   = 15, 8
)

// segment is one TCP packet.
type segment struct {
	flags uint8
	seq   uint32
	data  []byte
	// news tells whether its sender was at work on something.
	news bool
}

// length is how many sequence numbers the segment takes.
func (g segment) length() uint32 {
	if g.flags&(syn|fin) != 0 {
		return 1
	}
	return uint32(len(g.data))
}

// sender is the half of a socket that gets segments across, in order. It
// stands in for acknowledgements by knowing which segments the network loses:
// such a one holds up those behind it until it is sent again.
type sender struct {
	next, received uint32
	queue          []segment
	// waiting counts the bytes in the queue, and full means that the router has been told to stop.
	waiting int
	full    bool
	tries   int
	// arrival is when the last segment sent will arrive.
	arrival time.Duration
}

func (c *socket) send(g segment) {
	g.seq, g.news = c.next, c.node.working && !c.closed
	if c.next += g.length(); g.flags&rst != 0 {
		c.transmit(g) // a reset is sent once
		return
	}
	if g.news {
		c.node.newsInFlight++
	}
	c.waiting += len(g.data)
	if c.queue = append(c.queue, g); len(c.queue) == 1 {
		c.pump()
	}
}

// forgetNews stops counting the queue as work in hand.
func (c *socket) forgetNews() {
	for i := range c.queue {
		if c.queue[i].news {
			c.queue[i].news = false
			c.node.newsInFlight--
		}
	}
}

// pump sends the queue as far as the first segment that is lost.
func (c *socket) pump() {
	s := c.node.sim
	for ; len(c.queue) > 0; c.queue, c.tries = c.queue[1:], 0 {
		g := c.queue[0]
		if !c.transmit(g) {
			c.tries++
			s.events.push(&event{at: s.align(s.now + min(firstTimeout<<(c.tries-1), longestTimeout)), action: arrive, do: c.retry})
			return
		}
		if c.waiting -= len(g.data); g.news {
			c.node.newsInFlight--
		}
	}
}

func (c *socket) retry() {
	switch {
	case len(c.queue) == 0:
	case c.tries >= mostTries || (c.closed || !c.known) && c.tries >= mostOrphanTries:
		c.fail(errTimedOut)
	default:
		if c.pump(); c.full && c.waiting == 0 && !c.closed {
			c.full = false
			c.tell(router.StreamEvent{Kind: router.StreamDrained})
		}
	}
}

// route sends a segment by the tables as they are now, and returns where it will arrive, or nil.
func (c *socket) route(g segment) (to *node, took time.Duration) {
	s, first := c.node.sim, true
	if s.central != nil {
		return s.central.carry(c, g)
	}
	const headers = 40
	p := parcel{from: c.node.index, to: c.remote.Addr(), ttl: fullTTL, flow: int(c.local.Port())}
	j := s.travel(p, func(from *plan.Port, _ int) (time.Duration, bool) {
		if first && s.options.Sent != nil {
			s.options.Sent(from, c.packet(from, g))
		}
		first = false
		took, ok := s.cross(from, headers+len(g.data))
		return took, ok && !s.chance(s.options.Mischief.Loss)
	})
	if j.lost || j.refusal != "" {
		return nil, 0
	}
	return s.nodes[j.node], j.took
}

// transmit sends a segment, and reports whether it will arrive.
func (c *socket) transmit(g segment) bool {
	s := c.node.sim
	to, took := c.route(g)
	if to == nil {
		return false
	}
	if g.news {
		to.newsInFlight++
	}
	c.arrival = max(c.arrival, s.align(s.now+took))
	s.events.push(&event{at: c.arrival, action: arrive, do: func() {
		if g.news {
			to.newsInFlight--
		}
		if c.other == nil {
			c.other = to.newSocket(c.remote, c.local)
			c.other.other = c
		}
		c.other.receive(g)
	}})
	return true
}

// packet gives a segment its TCP header, less the checksum.
func (c *socket) packet(from *plan.Port, g segment) router.Packet {
	const headerWords = 5
	be := binary.BigEndian
	b := be.AppendUint16(be.AppendUint16(nil, c.local.Port()), c.remote.Port())
	b = be.AppendUint32(be.AppendUint32(b, g.seq), c.received)
	b = append(b, headerWords<<4, g.flags, 0xff, 0xff, 0, 0, 0, 0)
	return router.Packet{Wire: router.WireTCP, Link: from.Index, Src: c.local.Addr(), Dst: c.remote.Addr(), Data: append(b, g.data...)}
}

package openflow

import (
	"errors"
	"net/netip"
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow/wire"
)

// maxBacklog is how much may wait for a peer that does not read: twice a full flow table.
const maxBacklog = 16 << 20

var (
	errSilent  = errors.New("it does not answer")
	errBacklog = errors.New("it does not read what it is sent")
)

// Channel is one end of an OpenFlow connection. It cuts the stream into
// messages, and deals with those of Hello and Echo itself.
type Channel struct {
	Stream core.Stream
	Remote netip.Addr
	// Negotiated means that both ends have agreed on the version.
	Negotiated bool

	env *core.Env
	// limit is the size of the longest message that is accepted. echoAfter is how long the
	// peer may be silent before it is sent an echo request.
	limit     int
	echoAfter time.Duration
	heard     core.Time
	asked     bool
	in, out   []byte
	// backlog counts what has been written since the peer fell behind.
	backlog int
	xid     uint32
}

// Open sends a Hello on a stream that has just been accepted or connected.
func Open(now core.Time, env *core.Env, event core.StreamEvent, limit int, echoAfter time.Duration) *Channel {
	c := &Channel{Stream: event.Stream, Remote: event.Remote.Addr(), env: env, limit: limit, echoAfter: echoAfter, heard: now}
	c.Send(wire.Hello, wire.Greeting())
	return c
}

// Send queues a message until the next Flush, and returns its transaction ID.
func (c *Channel) Send(kind wire.Type, body wire.Body) uint32 {
	c.xid++
	c.queue(kind, c.xid, body)
	return c.xid
}

// Reply queues the answer to a request.
func (c *Channel) Reply(to wire.Message, kind wire.Type, body wire.Body) {
	c.queue(kind, to.XID(), body)
}

func (c *Channel) queue(kind wire.Type, xid uint32, body wire.Body) {
	c.out = wire.Append(c.out, kind, xid, body)
}

// Handle takes an event of the stream, and passes each whole message to handler. If
// handler returns a wire.Fault, that is sent to the peer as an error message. Any other
// error ends the channel. If Handle returns an error, the caller must Close the channel.
func (c *Channel) Handle(now core.Time, event core.StreamEvent, handler func(wire.Message) error) error {
	switch event.Kind {
	case core.StreamDrained:
		c.backlog = 0
	case core.StreamClosed:
		return event.Err
	case core.StreamData:
		return c.read(now, event.Data, handler)
	default:
	}
	return nil
}

func (c *Channel) read(now core.Time, data []byte, handler func(wire.Message) error) error {
	if len(c.in) > 0 {
		data = append(c.in, data...)
	}
	for c.backlog+len(c.out) <= maxBacklog {
		m, rest, err := wire.Cut(data, c.limit)
		if m == nil {
			c.in = append([]byte(nil), rest...)
			return nil
		}
		c.heard, c.asked, data = now, false, rest
		c.env.Counters["openflow_received"]++
		framed := err == nil
		if framed {
			err = c.dispatch(m, handler)
		}
		fault, refused := errors.AsType[wire.Fault](err)
		if refused {
			c.env.Drop(now, "openflow_refused", c.Remote, errors.New("OpenFlow "+m.Type().String()+": "+fault.Error()))
			c.Reply(m, wire.Error, fault.About(m))
		}
		if err != nil && (!refused || !framed || !c.Negotiated) {
			return err
		}
	}
	return errBacklog
}

func (c *Channel) dispatch(m wire.Message, handler func(wire.Message) error) error {
	switch kind := m.Type(); {
	case !c.Negotiated:
		if c.Negotiated = kind == wire.Hello && wire.Agrees(m); !c.Negotiated {
			return wire.Incompatible
		}
		return handler(m)
	case kind == wire.Error:
		// To answer an error with another could go on for ever.
		c.env.Drop(c.heard, "openflow_errors", c.Remote, errors.New("it refuses a message: "+wire.ParseFault(m.Body()).Error()))
	case m.Version() != wire.Version:
		return wire.BadVersion
	case kind == wire.EchoRequest:
		c.Reply(m, wire.EchoReply, wire.Bytes(m.Body()))
	case kind != wire.EchoReply && kind != wire.Hello:
		return handler(m)
	}
	return nil
}

// Deadline is when Tick must next be called.
func (c *Channel) Deadline() core.Time {
	if c.asked {
		return c.heard + 2*c.echoAfter
	}
	return c.heard + c.echoAfter
}

// Tick sends an echo request to a silent peer. It returns an error if the connection
// should be closed.
func (c *Channel) Tick(now core.Time) error {
	switch {
	case c.backlog > maxBacklog:
		return errBacklog
	case now < c.Deadline():
	case c.asked || !c.Negotiated:
		return errSilent
	default:
		c.heard, c.asked = now-c.echoAfter, true
		c.Send(wire.EchoRequest, nil)
	}
	return nil
}

// Flush writes what is queued.
func (c *Channel) Flush() {
	if len(c.out) == 0 {
		return
	}
	c.env.Counters["openflow_bytes_sent"] += uint64(len(c.out))
	if !c.env.Streams.Write(c.Stream, c.out) {
		c.backlog += len(c.out)
	}
	c.out = nil
}

// Close ends the connection after any last error.
func (c *Channel) Close() {
	behind := c.backlog+len(c.out) > maxBacklog
	if !behind {
		c.Flush()
	}
	c.env.Streams.Close(c.Stream, behind)
}

package bgp

import (
	"cmp"
	"errors"
	"io"
	"net/netip"
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/bgp/wire"
)

// state is that of section 8.2.2.
type state uint8

const (
	idle state = iota
	active
	connect
	openSent
	openConfirm
	established
)

func (s state) String() string {
	return [...]string{"Idle", "Active", "Connect", "OpenSent", "OpenConfirm", "Established"}[s]
}

// openWait is how long to wait for an OPEN when the hold timer is off.
const openWait = 4 * time.Minute

// conn is one connection to a neighbour.
type conn struct {
	peer   *peer
	stream core.Stream
	state  state
	local  netip.Addr
	// open is the neighbour's, and hold the lesser of its hold time and ours.
	open                wire.Open
	hold                time.Duration
	holdAt, keepaliveAt core.Time
	// partial is the start of a message whose end has not come.
	partial []byte
	// blocked means that the neighbour reads more slowly than we write.
	blocked bool
}

func (b *Instance) newConn(p *peer, stream core.Stream) *conn {
	c := &conn{peer: p, stream: stream, state: connect, holdAt: core.Never, keepaliveAt: core.Never}
	b.conns[stream] = c
	return c
}

// HandleStream implements core.Streamer.
func (b *Instance) HandleStream(now core.Time, event core.StreamEvent) {
	switch c := b.conns[event.Stream]; {
	case event.Kind == core.StreamAccepted && event.Local.Port() == wire.Port:
		b.accept(now, event)
	case c == nil:
	case event.Kind == core.StreamConnected:
		b.sendOpen(now, c, event.Local.Addr())
	case event.Kind == core.StreamData:
		b.read(now, c, event.Data)
	case event.Kind == core.StreamDrained:
		c.blocked = false
	case errors.Is(event.Err, io.EOF):
		b.closed(now, c, "it closed the connection")
	default:
		b.closed(now, c, event.Err.Error())
	}
}

// read handles the whole messages among a stream's next bytes.
func (b *Instance) read(now core.Time, c *conn, data []byte) {
	if len(c.partial) > 0 {
		data = append(c.partial, data...)
		c.partial = data
	}
	for c.state != idle {
		m, rest, fault := wire.Cut(data)
		if fault != nil {
			b.fail(now, c, fault, "")
			return
		} else if m.Type == 0 {
			break
		}
		b.env.Counters["packets_received"]++
		b.handle(now, c, m)
		data = rest
	}
	if c.partial = append(c.partial[:0], data...); len(data) == 0 {
		c.partial = nil
	}
}

// handle is the state machine of section 8.2.2.
func (b *Instance) handle(now core.Time, c *conn, m wire.Message) {
	switch {
	case m.Type == wire.TypeNotification:
		b.env.Streams.Close(c.stream, false)
		b.closed(now, c, reasonOf("it said", wire.ParseNotification(m.Body), ""))
	case m.Type == wire.TypeOpen && c.state == openSent:
		b.receiveOpen(now, c, m.Body)
	case m.Type == wire.TypeKeepalive && c.state == openConfirm:
		b.establish(now, c)
	case m.Type == wire.TypeOpen || c.state != established:
		b.fail(now, c, wire.OutOfTurn.With(), "")
	case m.Type == wire.TypeUpdate:
		b.receiveUpdate(now, c, m.Body)
	case m.Type == wire.TypeRefresh && wire.ParseRefresh(m.Body) == c.peer.family():
		b.offerAll(c.peer)
	}
	if c.holdAt = core.Never; c.hold > 0 {
		c.holdAt = now + c.hold
	}
}

func (b *Instance) keepalive(now core.Time, c *conn) {
	if c.hold > 0 {
		c.keepaliveAt = now + b.env.Jitter(c.hold*2/7) // so at most a third
	}
	if !c.blocked {
		b.write(c, wire.AppendKeepalive(b.pool.out[:0]))
	}
}

// write sends whole messages.
func (b *Instance) write(c *conn, data []byte) {
	for rest := data; len(rest) > 0; _, rest, _ = wire.Cut(rest) {
		b.env.Counters["packets_sent"]++
	}
	b.env.Counters["bytes_sent"] += uint64(len(data))
	c.blocked = !b.env.Streams.Write(c.stream, data)
}

// fail ends a connection, and tells the neighbour why if it can hear.
func (b *Instance) fail(now core.Time, c *conn, why *wire.Notification, detail string) {
	if c.state >= openSent {
		b.write(c, why.Append(nil))
	}
	if why.Cause < wire.HoldExpired {
		b.env.Counters[core.Malformed]++
	}
	b.env.Streams.Close(c.stream, c.state < openSent || why.Cause == wire.HoldExpired)
	b.closed(now, c, reasonOf("we said", why, detail))
}

// reasonOf puts the end of a connection into words. Losing a collision needs none.
func reasonOf(who string, why *wire.Notification, detail string) string {
	if why.Cause == wire.Collision {
		return ""
	}
	return cmp.Or(detail, who+": "+why.Error())
}

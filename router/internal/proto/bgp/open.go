package bgp

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/bgp/wire"
)

func (b *Instance) accept(now core.Time, event core.StreamEvent) {
	local, remote := event.Local.Addr(), event.Remote.Addr()
	at := slices.IndexFunc(b.peers, func(p *peer) bool { return p.Addr == remote && cmp.Or(p.Local, local) == local })
	if at < 0 {
		b.env.Drop(now, core.Refused, remote, fmt.Errorf("it is no BGP neighbour of %v", local))
		b.env.Streams.Close(event.Stream, true)
		return
	}
	p := b.peers[at]
	if p.session != nil {
		// The session stands (section 6.8). If the neighbour has lost its end, the keepalive draws a reset.
		b.keepalive(now, p.session)
		b.env.Streams.Write(event.Stream, wire.Collision.With().Append(nil))
		b.env.Streams.Close(event.Stream, false)
		return
	}
	if p.accepted != nil {
		b.fail(now, p.accepted, wire.Collision.With(), "")
	}
	p.accepted = b.newConn(p, event.Stream)
	b.sendOpen(now, p.accepted, local)
}

func (b *Instance) sendOpen(now core.Time, c *conn, local netip.Addr) {
	c.state, c.local, c.holdAt = openSent, local, now+cmp.Or(c.peer.Hold, openWait)
	open := wire.Open{AS: b.config.AS, Hold: c.peer.Hold, ID: b.id, Families: []wire.Family{c.peer.family()}, Refresh: true, AS4: true}
	b.write(c, open.Append(b.pool.out[:0]))
}

func (b *Instance) receiveOpen(now core.Time, c *conn, body []byte) {
	p := c.peer
	open, fault := wire.ParseOpen(body)
	switch {
	case fault != nil:
		b.fail(now, c, fault, "")
	case open.AS != p.AS:
		b.fail(now, c, wire.BadAS.With(), fmt.Sprintf("it is in AS %d, not %d", open.AS, p.AS))
	case open.ID == b.id && !p.external:
		b.fail(now, c, wire.BadID.With(), "it has our router ID")
	case !slices.Contains(open.Families, p.family()):
		b.fail(now, c, wire.NoSharedFamily.With(p.family().AppendCapability(nil)...), fmt.Sprintf("it does not offer %v", p.family()))
	default:
		c.state, c.open, c.hold = openConfirm, open, min(open.Hold, p.Hold)
		if b.resolveCollision(now, c); c.state == openConfirm {
			b.keepalive(now, c)
		}
	}
}

// resolveCollision keeps, of two connections, the one that the router with the
// higher ID dialled (section 6.8), or if the IDs are equal the higher AS (RFC 6286).
func (b *Instance) resolveCollision(now core.Time, c *conn) {
	p := c.peer
	if rival := c.rival(); rival == nil || rival.state < openSent {
		return
	}
	loser := p.dialled
	if cmp.Or(b.id.Compare(c.open.ID), cmp.Compare(b.config.AS, p.AS)) > 0 {
		loser = p.accepted
	}
	b.fail(now, loser, wire.Collision.With(), "")
}

// rival is the other connection to the same neighbour, or nil.
func (c *conn) rival() *conn {
	if c == c.peer.dialled {
		return c.peer.accepted
	}
	return c.peer.dialled
}

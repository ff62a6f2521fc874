package bgp

import (
	"cmp"
	"net/netip"
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/bgp/wire"
	"routelab/router/internal/rib"
)

const (
	// firstRetry is the wait for a first attempt to connect. While the inner
	// protocol converges, a way that is there for us may not yet be there for the answer.
	firstRetry = 25 * time.Millisecond
	// hopefulAttempts is how many may fail before a session is no longer expected soon.
	hopefulAttempts = 3
	// steadyAfter is how long a session must last for its end not to count as a failed attempt.
	steadyAfter = time.Second
)

// peer is a configured neighbour.
type peer struct {
	Neighbor
	external bool

	// Both ends dial, so there may be two connections until one becomes the session.
	dialled, accepted, session *conn
	reachable                  bool
	attempts                   int
	retryAt, since             core.Time
	reason                     string

	// latest is the last path received, which the next UPDATE often repeats.
	latest   *path
	received int
	// sent are the prefixes that the neighbour holds from us, and pending those of which it has yet to hear.
	sent, pending core.Set[core.Dest]
}

func (p *peer) family() wire.Family { return wire.FamilyOf(p.Addr) }

func (p *peer) conns() [2]*conn { return [2]*conn{p.dialled, p.accepted} }

func (p *peer) sameSession(q *peer) bool {
	return p.Addr == q.Addr && p.Local == q.Local && p.AS == q.AS && p.Client == q.Client
}

// state is that of the connection which has come furthest.
func (p *peer) state() state {
	best := idle
	if p.reachable && p.dialled == nil {
		best = active
	}
	for _, c := range p.conns() {
		if c != nil {
			best = max(best, c.state)
		}
	}
	return best
}

func (p *peer) busy() bool {
	if p.session != nil {
		return p.pending.Len() > 0
	}
	return p.reachable && p.attempts <= hopefulAttempts
}

// locate follows the way to a neighbour. Under eBGP it must be a link of our own.
func (b *Instance) locate(now core.Time, p *peer) {
	way := b.resolve(p.Addr)
	reachable := way.Direct || !p.external && way.Hops != rib.NoHops
	if reachable == p.reachable {
		return
	}
	if p.reachable, p.attempts, p.retryAt = reachable, 0, now; reachable {
		return
	}
	for _, c := range p.conns() {
		if c != nil {
			b.env.Streams.Close(c.stream, true)
			b.closed(now, c, p.noWay())
		}
	}
}

func (p *peer) noWay() string {
	if p.external {
		return "no link that is up leads to it"
	}
	return "no inner route leads to it"
}

// mayDial reports that no connection has been answered, and that one could be.
func (p *peer) mayDial() bool { return p.reachable && p.state() < openSent }

func (b *Instance) dial(now core.Time, p *peer) {
	if p.dialled != nil {
		b.env.Streams.Close(p.dialled.stream, true)
		b.closed(now, p.dialled, "it does not answer")
	}
	p.dialled = b.newConn(p, b.env.Streams.Dial(p.Local, netip.AddrPortFrom(p.Addr, wire.Port)))
	p.retryAt = now + b.backoff(p)
	p.attempts++
}

func (b *Instance) backoff(p *peer) time.Duration {
	return b.env.Jitter(min(firstRetry<<min(p.attempts, 20), cmp.Or(p.Retry, Standard().Retry)))
}

func (b *Instance) runTimers(now core.Time, p *peer) {
	for _, c := range p.conns() {
		switch {
		case c == nil:
		case now >= c.holdAt:
			b.fail(now, c, wire.HoldExpired.With(), "")
		case now >= c.keepaliveAt:
			b.keepalive(now, c)
		}
	}
	if now >= p.retryAt && p.mayDial() {
		b.dial(now, p)
	}
}

func (p *peer) deadline() core.Time {
	deadline := core.Never
	if p.mayDial() {
		deadline = p.retryAt
	}
	for _, c := range p.conns() {
		if c != nil {
			deadline = min(deadline, c.holdAt, c.keepaliveAt)
		}
	}
	return deadline
}

// hangUp ends all of a neighbour's connections.
func (b *Instance) hangUp(now core.Time, p *peer, cause wire.Cause) {
	for _, c := range p.conns() {
		if c != nil {
			b.fail(now, c, cause.With(), "")
		}
	}
}

func (b *Instance) establish(now core.Time, c *conn) {
	p := c.peer
	if rival := c.rival(); rival != nil {
		b.fail(now, rival, wire.Collision.With(), "")
	}
	c.state, p.session, p.since, p.reason = established, c, now, ""
	b.env.Log.Info("BGP session up", "neighbor", p.Addr, "as", p.AS)
	b.offerAll(p)
}

// closed forgets a connection whose stream has ended, and all that was learnt over it.
func (b *Instance) closed(now core.Time, c *conn, reason string) {
	p := c.peer
	delete(b.conns, c.stream)
	if c == p.dialled {
		p.dialled = nil
	} else {
		p.accepted = nil
	}
	if c == p.session {
		b.env.Log.Info("BGP session down", "neighbor", p.Addr, "as", p.AS, "reason", reason)
		if now-p.since >= steadyAfter {
			p.attempts = 0
		}
		p.session, p.latest, p.retryAt = nil, nil, now+b.backoff(p)
		p.sent.Clear()
		p.pending.Clear()
		b.forget(p)
	}
	if p.session == nil && reason != "" {
		p.reason = reason
	}
	c.state = idle
}

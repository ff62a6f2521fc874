package bgp

import (
	"slices"
	"testing"
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/bgp/wire"
)

func TestACollisionKeepsTheCallOfTheHigherID(t *testing.T) {
	for _, n := range []byte{1, 99} {
		b := newBench(t, neighbor(n, 1))
		loser, winner := b.call(0), b.ends[0]
		if winner.event(core.StreamConnected, nil); n == 99 {
			loser, winner = winner, loser
		}
		loser.say(loser.openMessage().Append(nil))
		winner.say(wire.AppendKeepalive(winner.openMessage().Append(nil)))
		loser.expect("connection collision")
		late := b.call(0)
		if !loser.closed || !late.closed || winner.closed {
			t.Errorf("with 10.0.0.%d, closed: the loser %t, a late call %t, the winner %t", n, loser.closed, late.closed, winner.closed)
		}
		b.expectSession(0, "Established", "")
	}
}

func TestSilenceEndsASession(t *testing.T) {
	b := newBench(t, neighbor(1, 1))
	e := b.open(0)
	e.announce(through(1), network)
	b.run(9*time.Second - time.Millisecond)
	if b.expectPaths("10.0.0.1"); len(e.heard) < 2*wire.HeaderLen || b.Busy() {
		t.Errorf("in the hold time the router sent %d bytes; busy: %t", len(e.heard), b.Busy())
	}
	b.run(time.Millisecond)
	e.expect("hold timer expired")
	b.expectPaths("")
}

func TestALostLinkEndsASessionAtOnce(t *testing.T) {
	b := newBench(t, neighbor(1, 1))
	e := b.open(0)
	e.announce(through(1), network)
	b.setCost(e.addr, unreachable)
	b.expectPaths("")
	b.expectSession(0, "Idle", "no link")
	b.setCost(e.addr, 0)
	b.expectSession(0, "Connect", "")
}

func TestANeighborThatNeverAnswersIsTriedLessOften(t *testing.T) {
	b := newBench(t, neighbor(1, 1))
	if b.run(20 * time.Second); len(b.ends) < 20 || len(b.ends) > 30 || b.Busy() {
		t.Errorf("%d attempts in 20 s with a retry time of 1 s; busy: %t", len(b.ends), b.Busy())
	}
}

func TestABadOpenIsRefusedWithItsReason(t *testing.T) {
	for said, spoil := range map[string]func(*wire.Open){
		"wrong AS number":        func(o *wire.Open) { o.AS = 7 },
		"unacceptable hold time": func(o *wire.Open) { o.Hold = time.Second },
		"bad router ID":          func(o *wire.Open) { o.ID = ownID },
		"unsupported capability": func(o *wire.Open) { o.Families = []wire.Family{wire.IPv6} },
	} {
		e := newBench(t, neighbor(1, ownAS)).call(0)
		open := e.openMessage()
		spoil(&open)
		e.say(open.Append(nil))
		if e.expect(said); !e.closed || e.bench.State().Sessions[0].Reason == "" {
			t.Errorf("%s: the session is %+v", said, e.bench.State().Sessions[0])
		}
	}
}

func TestMessagesMayComeAByteAtATime(t *testing.T) {
	b := newBench(t, neighbor(1, 1))
	e := b.call(0)
	for _, c := range append(wire.AppendKeepalive(e.openMessage().Append(nil)), e.update(through(1), network)...) {
		e.say([]byte{c})
	}
	b.expectPaths("10.0.0.1")
}

func (b *bench) reload(change func(*Config)) {
	config := b.config
	config.Neighbors = slices.Clone(config.Neighbors)
	change(&config)
	b.Configure(b.now, config)
	b.run(0)
}

func TestAReloadDisturbsOnlyTheSessionsThatItMust(t *testing.T) {
	for said, change := range map[string]func(*Config){
		"neighbour removed":     func(c *Config) { c.Neighbors = c.Neighbors[1:] },
		"configuration changed": func(c *Config) { c.Neighbors[0].Hold = time.Minute },
	} {
		b := newBench(t, neighbor(1, 1), neighbor(2, 2))
		changed, other := b.open(0), b.open(1)
		changed.announce(through(1), network)
		other.expect("announces 203.0.113.0/24")
		b.reload(change)
		changed.expect(said)
		if other.expect("withdraws 203.0.113.0/24"); other.closed || !changed.closed {
			t.Errorf("%s: its session closed: %t; the other: %t", said, changed.closed, other.closed)
		}
	}
}

func TestAReloadAnnouncesWithdrawsAndMeetsNewNeighbors(t *testing.T) {
	b := newBench(t, neighbor(1, 1))
	first := b.open(0)
	b.reload(func(c *Config) {
		c.Announce, c.Neighbors = []Announcement{{Prefix: network}}, append(c.Neighbors, neighbor(2, 2))
	})
	first.expect("announces 203.0.113.0/24")
	b.open(1).expect("announces 203.0.113.0/24")
	b.reload(func(c *Config) { c.Announce = nil })
	first.expect("withdraws 203.0.113.0/24")
	b.expectSession(0, "Established", "")
}

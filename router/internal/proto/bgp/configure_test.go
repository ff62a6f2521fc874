package bgp

import (
	"slices"
	"testing"
	"time"
)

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

package bgp

import (
	"net/netip"
	"testing"
)

func TestAnotherASCannotNameAnInnerRouterAsNextHop(t *testing.T) {
	b := newBench(t, neighbor(1, 1), neighbor(2, ownAS))
	a := through(1)
	a.NextHop = innerRouter
	b.open(0).announce(a, network)
	b.open(1).announce(a, network)
	b.expectPaths("10.0.0.2, 10.0.0.1 unreachable")
}

func TestOldNextHopsAreForgotten(t *testing.T) {
	b := newBench(t, neighbor(1, 1))
	e, a := b.open(0), through(1)
	a.NextHop = netip.MustParseAddr("10.1.0.0")
	for range 2000 {
		a.NextHop = a.NextHop.Next()
		e.announce(a, network)
	}
	if len(b.hops) > 300 {
		t.Errorf("%d next hops are kept for one path", len(b.hops))
	}
	b.setCost(a.NextHop, unreachable)
	b.expectPaths("10.0.0.1 unreachable")
}

package bgp

import (
	"net/netip"
	"testing"

	"routelab/router/internal/proto/bgp/wire"
)

// Each rule is made to favour the second neighbour, against the rule after it.
func TestEachRuleOutranksTheNext(t *testing.T) {
	cluster := []netip.Addr{netip.MustParseAddr("10.9.9.9")}
	far := netip.MustParseAddr("10.0.9.9")
	for rule, set := range map[Rule]func(loser, winner *wire.Attributes){
		RuleLoop:        func(l, w *wire.Attributes) { l.ClusterList, l.LocalPref = []netip.Addr{ownID}, 200 },
		RuleUnreachable: func(l, w *wire.Attributes) { l.NextHop, l.LocalPref = netip.MustParseAddr("10.0.8.8"), 200 },
		RuleLocalPref:   func(l, w *wire.Attributes) { w.LocalPref, w.ASPath = 101, w.ASPath.Prepend(1, 1) },
		RuleASPath:      func(l, w *wire.Attributes) { l.ASPath, w.Origin = l.ASPath.Prepend(1, 1), wire.OriginEGP },
		RuleOrigin:      func(l, w *wire.Attributes) { l.Origin, w.MED = wire.OriginEGP, 1 },
		RuleMED:         func(l, w *wire.Attributes) { l.MED, w.NextHop = 1, far },
		RuleIGPCost:     func(l, w *wire.Attributes) { l.NextHop = far },
		RuleRouterID:    func(l, w *wire.Attributes) { l.Originator, w.ClusterList = far, cluster },
		RuleClusterList: func(l, w *wire.Attributes) { l.Originator, w.Originator, l.ClusterList = far, far, cluster },
	} {
		t.Run(string(rule), func(t *testing.T) {
			b := newBench(t, neighbor(1, ownAS), neighbor(2, ownAS))
			b.costs[far], b.costs[netip.MustParseAddr("10.0.8.8")] = 5, unreachable
			loser := through(1)
			loser.LocalPref, loser.HasLocalPref, loser.HasMED = 100, true, true
			winner := loser
			set(&loser, &winner)
			b.open(0).announce(loser, network)
			b.open(1).announce(winner, network)
			b.expectPaths("10.0.0.2, 10.0.0.1 " + string(rule))
		})
	}
}

// Comparing these in pairs gives an answer that depends on the order.
func TestMEDCountsOnlyWithinOneAS(t *testing.T) {
	for _, order := range [][]int{{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}} {
		b := newBench(t, neighbor(1, 1), neighbor(2, 2), neighbor(3, 1))
		for _, at := range order {
			a := through(b.peers[at].AS)
			a.MED, a.HasMED = []uint32{20, 30, 10}[at], true
			b.open(at).announce(a, network)
		}
		b.expectPaths("10.0.0.2, 10.0.0.3 router-id, 10.0.0.1 med")
	}
}

func TestTheExitFollowsTheIGPCosts(t *testing.T) {
	b := newBench(t, neighbor(1, ownAS), neighbor(2, ownAS), neighbor(3, 3))
	near, far, outside := b.open(0), b.open(1), b.open(2)
	near.announce(through(1), network)
	far.announce(through(2), network)
	outside.expect("AS path 65000 1", "next hop 10.0.0.50")
	b.setCost(near.addr, 7)
	b.expectPaths("10.0.0.2, 10.0.0.1 inner-cost")
	outside.expect("AS path 65000 2")
	outside.announce(through(3), network)
	b.expectPaths("10.0.0.3, 10.0.0.1 ebgp, 10.0.0.2 ebgp")
	outside.expect("withdraws 203.0.113.0/24")
}

func TestAnotherASCannotNameAnInternalRouterAsNextHop(t *testing.T) {
	b := newBench(t, neighbor(1, 1), neighbor(2, ownAS))
	a := through(1)
	a.NextHop = internalRouter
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

package router_test

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"routelab/router"
)

// ripEntry writes out an entry for 10.x.y.z/32 (RFC 2453, 4).
func ripEntry(addr, nextHop string, metric byte) []byte {
	return slices.Concat([]byte{0, 2, 0, 0}, netip.MustParseAddr(addr).AsSlice(), []byte{255, 255, 255, 255},
		netip.MustParseAddr(nextHop).AsSlice(), []byte{0, 0, 0, metric})
}

// tell hands a router a RIP packet on its first link, and returns what it sends straight back.
func (w *world) tell(name, from string, command byte, entries ...[]byte) (answer []byte) {
	sender := netip.MustParseAddrPort(from)
	w.drop = func(_ *node, p router.Packet) bool {
		if p.Dst == sender.Addr() && p.Port == sender.Port() {
			answer = append(answer, p.Data[4:]...)
		}
		return false
	}
	data := append([]byte{command, 2, 0, 0}, slices.Concat(entries...)...)
	w.node(name).Receive(w.now, router.Packet{Wire: router.WireRIP, Link: 2, Src: sender.Addr(), Port: sender.Port(), Data: data})
	w.run(10 * time.Millisecond)
	return answer
}

func standardRIP() router.Config { return router.Config{RIP: new(router.StandardRIP())} }

func TestRIPRequests(t *testing.T) {
	w := newWorld(t, standardRIP(), "a b 1").boot()
	whole := w.tell("a", "10.1.0.9:520", 1, append(make([]byte, 19), 16))
	if !bytes.Contains(whole, ripEntry("10.0.0.1", "0.0.0.0", 1)) || !bytes.Contains(whole, ripEntry("10.0.0.2", "0.0.0.0", 16)) {
		t.Errorf("the whole table should have a's own address, and b's poisoned: % x", whole)
	}
	got := w.tell("a", "10.1.0.9:4000", 1, ripEntry("10.0.0.2", "0.0.0.0", 0), ripEntry("10.9.9.9", "0.0.0.0", 0))
	if want := slices.Concat(ripEntry("10.0.0.2", "0.0.0.0", 2), ripEntry("10.9.9.9", "0.0.0.0", 16)); !bytes.Equal(got, want) {
		t.Errorf("single routes are answered with % x, want % x", got, want)
	}
	if got := w.tell("a", "10.7.0.9:520", 1, append(make([]byte, 19), 16)); got != nil {
		t.Errorf("a request from another subnet is answered with % x", got)
	}
}

func TestRIPStartsByAskingForTheTable(t *testing.T) {
	w := newWorld(t, standardRIP(), "a b 1", "b c 1").boot()
	w.run(5 * time.Second)
	w.node("a").start()
	w.run(10 * time.Millisecond)
	w.expect("a", "c", "2 via b")
}

func TestRIPNextHopField(t *testing.T) {
	w := newWorld(t, standardRIP(), "a b c 1").boot()
	for nextHop, want := range map[string]string{"0.0.0.0": "3 via b", "10.1.0.3": "3 via c", "10.7.0.3": "3 via b", "10.1.0.255": "3 via b", "10.1.0.1": "none"} {
		w.tell("a", "10.1.0.2:520", 2, ripEntry("10.9.9.9", nextHop, 3))
		w.expect("a", "10.9.9.9/32", want)
	}
}

func TestRIPTimesARouteOutAndThenCollectsIt(t *testing.T) {
	w := newWorld(t, standardRIP(), "a b 1").boot()
	w.node("b").config.RIP.Horizon = router.HorizonSplit
	w.node("b").start()
	w.tell("a", "10.1.0.9:520", 2, ripEntry("10.9.9.9", "0.0.0.0", 1))
	listed := func() (installed, announced bool) {
		_, installed = w.node("a").table[netip.MustParsePrefix("10.9.9.9/32")]
		return installed, bytes.Contains(w.tell("a", "10.1.0.8:520", 1, append(make([]byte, 19), 16)), []byte{10, 9, 9, 9})
	}
	for _, step := range []struct {
		seconds              int
		installed, announced bool
	}{{179, true, true}, {2, false, true}, {118, false, true}, {37, false, false}} {
		w.run(time.Duration(step.seconds) * time.Second)
		if installed, announced := listed(); installed != step.installed || announced != step.announced {
			t.Errorf("at %v the route is installed: %v, announced: %v", w.now, installed, announced)
		}
	}
}

package router_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"routelab/router"
)

// metricIn returns the metric that a RIP response gives for an address.
func metricIn(p router.Packet, addr netip.Addr) (uint32, bool) {
	for entry := range slices.Chunk(p.Data[4:], 20) {
		if p.Data[0] == 2 && netip.AddrFrom4([4]byte(entry[4:8])) == addr {
			return binary.BigEndian.Uint32(entry[16:]), true
		}
	}
	return 0, false
}

// announcements raises x-y to 60, and returns what y and z then tell each other of x.
func announcements(t *testing.T, horizon router.Horizon) []string {
	config := quickDV(horizon)
	config.RIP.Update, config.RIP.Timeout = time.Hour, 2*time.Hour
	w := newWorld(t, config, "x y 4", "y z 1", "x z 50").boot()
	var said []string
	w.drop = func(from *node, p router.Packet) bool {
		if metric, ok := metricIn(p, w.node("x").config.ID); ok && p.Link == 3 {
			said = append(said, fmt.Sprint(from.config.Name, metric))
		}
		return false
	}
	for _, name := range []string{"x", "y"} {
		w.node(name).config.Interfaces[1].Cost = 60
		w.node(name).reconfigure()
	}
	w.run(time.Second)
	w.expect("y", "x", "51 via z")
	w.expect("z", "x", "50 via x")
	return said
}

func TestBadNewsTravelsSlowly(t *testing.T) {
	var want []string
	for metric := 6; metric <= 50; metric++ {
		want = append(want, fmt.Sprint("yz"[metric%2:][:1], metric))
	}
	want = append(want, "z50", "y51")
	if got := announcements(t, router.HorizonNone); !slices.Equal(got, want) {
		t.Errorf("got %v\nwant %v", got, want)
	}
}

// No update is periodic here, so only the taking back can make z's old candidate go.
func TestSplitHorizonWithdrawsARouteOnce(t *testing.T) {
	if got, want := announcements(t, router.HorizonSplit), []string{"y60", "z50", "y100"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestPoisonedReverseStopsTheCount(t *testing.T) {
	if got, want := announcements(t, router.HorizonPoison), []string{"y60", "z50", "y100"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestSplitHorizonSaysNothing(t *testing.T) {
	w := newWorld(t, quickDV(router.HorizonSplit), "a b 1")
	w.drop = func(from *node, p router.Packet) bool {
		if _, ok := metricIn(p, w.node("a").config.ID); ok && from.config.Name == "b" {
			t.Error("b told a of the route through a")
		}
		return false
	}
	w.boot().run(5 * time.Second)
	w.expect("b", "a", "1 via a")
}

func TestRIPCountsHopsUpToFifteen(t *testing.T) {
	config := quickDV(router.HorizonPoison)
	config.RIP.Textbook, config.RIP.Infinity = false, 16
	var links []string
	for i := range 15 {
		links = append(links, fmt.Sprintf("r%d r%d 7", i, i+1))
	}
	w := newWorld(t, config, links...).boot()
	w.expect("r0", "r14", "14 via r1") // metric 15: its loopback starts at 1
	w.expect("r0", "r15", "none")
}

func TestLostRouteIsAnnouncedForAWhileThenForgotten(t *testing.T) {
	w := newWorld(t, quickDV(router.HorizonPoison), "a b 1", "b c 1").boot()
	var last router.Time
	w.drop = func(from *node, p router.Packet) bool {
		if metric, ok := metricIn(p, w.node("c").config.ID); ok && from.config.Name == "b" && metric == 100 {
			last = w.now
		}
		return false
	}
	failed := w.now
	w.setLink(1, false)
	w.run(time.Minute)
	if after := last - failed; after < 1500*time.Millisecond || after > 3*time.Second {
		t.Errorf("b last announced the loss %v after it, want shortly before the garbage time", after)
	}
}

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

func ripngEntry(addr string, tag, bits, metric byte) []byte {
	return append(netip.MustParseAddr(addr).AsSlice(), 0, tag, bits, metric)
}

// respond hands a the entries in a RIPng response.
func (w *world) respond(from string, entries ...[]byte) {
	w.node("a").Receive(w.now, router.Packet{
		Wire: router.WireRIP6, Link: 2, Src: netip.MustParseAddr(from), Port: 521, Data: append([]byte{2, 1, 0, 0}, slices.Concat(entries...)...),
	})
	w.run(10 * time.Millisecond)
}

func TestTheRouteTagCarriesLongDistances(t *testing.T) {
	config := quickDV(router.HorizonPoison)
	config.RIP.Infinity = 1000
	w, seen := newWorld(t, config, "a b 1", "b c 700").dual(), false
	w.drop = func(_ *node, p router.Packet) bool {
		seen = seen || bytes.Contains(p.Data, ripngEntry("fd00::10.0.0.3", 2, 128, 190))
		return false
	}
	if w.boot().expect6("a", "c", "701 via b"); !seen {
		t.Error("b did not send 700 as tag 2, metric 190")
	}
}

func TestRIPngObeysNextHopsAndDropsNonsense(t *testing.T) {
	w := newWorld(t, router.Config{RIP: new(router.StandardRIP())}, "a b c 1").dual().boot()
	w.respond("fe80::2",
		ripngEntry("2001:db8:1::", 9, 48, 3), ripngEntry("fe80::3", 0, 0, 255), ripngEntry("2001:db8:2::", 0, 48, 3),
		ripngEntry("2001:db8::9", 0, 0, 255), ripngEntry("2001:db8:3::", 0, 48, 3),
		ripngEntry("fe80::", 0, 64, 1), ripngEntry("ff02::", 0, 16, 1), ripngEntry("2001:db8:4::", 0, 129, 1), ripngEntry("2001:db8:4::", 0, 48, 17))
	w.respond("2001:db8::2", ripngEntry("2001:db8:4::", 0, 48, 1))
	w.expect("a", "2001:db8:1::/48", "3 via b")
	w.expect("a", "2001:db8:2::/48", "3 via c")
	w.expect("a", "2001:db8:3::/48", "3 via b")
	w.expect("a", "2001:db8:4::/48", "none")
	if c := w.state("a").Counters; c["dropped_malformed"] != 4 || c["dropped_refused"] != 1 {
		t.Errorf("want four entries and one packet dropped: %v", c)
	}
}

func TestRIPngRefusesMulticastThatWasForwarded(t *testing.T) {
	w := newWorld(t, standardRIP(), "a b 1").dual().boot()
	for _, c := range []struct{ to, want string }{{"ff02::9", "none"}, {"fe80::1", "3 via b"}} {
		w.node("a").Receive(w.now, router.Packet{
			Wire: router.WireRIP6, Link: 2, Src: netip.MustParseAddr("fe80::2"), Dst: netip.MustParseAddr(c.to), Port: 521, Forwarded: true,
			Data: append([]byte{2, 1, 0, 0}, ripngEntry("2001:db8::", 0, 48, 3)...),
		})
		w.run(10 * time.Millisecond)
		w.expect("a", "2001:db8::/48", c.want)
	}
}

// z reaches x at cost 2 both directly and through y.
func TestEveryNextHopIsPoisoned(t *testing.T) {
	for _, pace := range []time.Duration{0, 50 * time.Millisecond} {
		config := quickDV(router.HorizonPoison)
		config.RIP.Pace = pace
		w := newWorld(t, config, "x z 2", "x y 1", "y z 1").boot()
		w.expect("z", "x", "2 via x y")
		w.afterTurn = func() {
			x := w.node("x").loopback()
			if y, z := w.node("y").route(x), w.node("z").route(x); strings.HasSuffix(y, "z") && strings.HasSuffix(z, "y") {
				t.Fatalf("with a pace of %v, y has %q and z has %q, which is a loop", pace, y, z)
			}
		}
		w.node("y").config.Interfaces[1].Cost = 60
		w.node("y").reconfigure()
		w.run(time.Second)
		w.expect("y", "x", "3 via z")
	}
}

// When a-x fails, a loses x, because b and c both route through a. Then they both turn to y.
func TestARegainedRouteGetsAllItsNextHops(t *testing.T) {
	for _, pace := range []time.Duration{0, 20 * time.Millisecond} {
		config := quickDV(router.HorizonPoison)
		config.RIP.Pace, config.RIP.Update, config.RIP.Timeout = pace, time.Hour, 2*time.Hour
		w := newWorld(t, config, "a x 1", "a b 1", "a c 1", "b y 5", "c y 5", "y x 1").boot()
		w.setLink(0, false)
		w.run(time.Second)
		w.expect("a", "x", "7 via b c")
	}
}

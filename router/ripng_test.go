package router_test

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"routelab/router"
)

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

package router_test

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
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

// No update is periodic here, so only the taking back can make z's old offer go.
func TestSplitHorizonTakesAnOfferBackOnce(t *testing.T) {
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

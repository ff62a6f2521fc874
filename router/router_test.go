package router_test

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"routelab/router"
	"routelab/router/internal/proto/ospf/wire"
)

func eachProtocol(t *testing.T, test func(*testing.T, router.Config)) {
	t.Run("ospf", func(t *testing.T) { test(t, quickOSPF()) })
	t.Run("dv", func(t *testing.T) { test(t, quickDV(router.HorizonPoison)) })
}

func TestLeastCostPathsFollowLinkFailures(t *testing.T) {
	eachProtocol(t, func(t *testing.T, config router.Config) {
		w := newWorld(t, config, textbook...).boot()
		for to, want := range map[string]string{"v": "2 via v", "w": "3 via x", "x": "1 via x", "y": "2 via x", "z": "4 via x"} {
			w.expect("u", to, want)
		}
		w.setLink(1, false)
		w.run(200 * time.Millisecond)
		w.expect("u", "z", "7 via v")
		w.expect("u", "w", "5 via v w")
		w.expect("z", "10.1.1.0/24", "none")
		w.setLink(1, true)
		w.run(200 * time.Millisecond)
		w.expect("u", "z", "4 via x")
	})
}

func TestParallelLinksShareTheLoad(t *testing.T) {
	eachProtocol(t, func(t *testing.T, config router.Config) {
		w := newWorld(t, config, "a b 1", "a b 1", "a b 2", "b c 1").boot()
		w.expect("a", "c", "2 via b b")
	})
}

func TestSilenceIsNoticed(t *testing.T) {
	eachProtocol(t, func(t *testing.T, config router.Config) {
		w := newWorld(t, config, textbook...).boot()
		w.drop = func(_ *node, p router.Packet) bool { return p.Link == 3 }
		w.run(2 * time.Second)
		w.expect("u", "z", "4 via x")
		w.run(2500 * time.Millisecond)
		w.expect("u", "z", "7 via v")
	})
}

func TestCleanStopTellsNeighborsAndRemovesRoutes(t *testing.T) {
	eachProtocol(t, func(t *testing.T, config router.Config) {
		w := newWorld(t, config, textbook...).boot()
		x := w.node("x")
		x.Stop(w.now)
		x.crash()
		w.run(200 * time.Millisecond)
		if len(x.table) != 0 {
			t.Errorf("x left routes behind: %v", x.table)
		}
		w.expect("u", "x", "none")
		w.expect("u", "z", "8 via v w")
	})
}

func TestOnlyDifferencesAreWritten(t *testing.T) {
	eachProtocol(t, func(t *testing.T, config router.Config) {
		w := newWorld(t, config, "a b 1", "b c 1", "c d 1").boot()
		a, c := w.node("a"), w.node("c")
		before := a.writes
		c.config.Interfaces[2].Cost = 9
		c.reconfigure()
		w.run(time.Minute)
		w.expect("a", "d", "11 via b")
		if a.writes != before {
			t.Errorf("a wrote %d routes although no next hop changed", a.writes-before)
		}
	})
}

func TestStaticRouteOutranksALearntOneWhileItsLinkIsUp(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b 1", "a c 1", "b c 1")
	w.node("a").config.Static = []router.StaticRoute{{
		Prefix: w.node("b").loopback(), Cost: 50,
		NextHops: []router.StaticHop{{Interface: "eth1", Via: netip.MustParseAddr("10.1.1.3")}},
	}}
	w.boot().expect("a", "b", "50 via c")
	w.setLink(1, false)
	w.run(time.Second)
	w.expect("a", "b", "1 via b")
}

func TestRoutesReturnAfterAQuickDownAndUp(t *testing.T) {
	w := newWorld(t, router.Config{}, "a b 1")
	a, target := w.node("a"), w.node("b").loopback()
	a.config.Static = []router.StaticRoute{{Prefix: target, NextHops: []router.StaticHop{{Interface: "eth0", Via: netip.MustParseAddr("10.1.0.2")}}}}
	w.boot()
	w.setLink(0, false)
	delete(a.table, target) // as the kernel does
	w.setLink(0, true)
	w.run(time.Millisecond)
	w.expect("a", "b", "0 via b")
}

func TestConvergesUnderHeavyLoss(t *testing.T) {
	eachProtocol(t, func(t *testing.T, config router.Config) {
		w := newWorld(t, config, append(textbook, "u z w 9")...)
		random := rand.New(rand.NewPCG(1, 2))
		w.drop = func(*node, router.Packet) bool { return random.IntN(10) < 3 }
		w.boot().run(30 * time.Second)
		w.drop = nil
		w.run(3 * time.Second)
		w.expect("u", "z", "4 via x")
		w.expect("z", "v", "5 via y")
	})
}

// Every packet of a start-up is cut short at every length and damaged at every byte.
func TestMalformedPacketsAreCountedAndDropped(t *testing.T) {
	eachProtocol(t, func(t *testing.T, config router.Config) {
		w := newWorld(t, config, "a b 1")
		var seen []router.Packet
		w.drop = func(from *node, p router.Packet) bool {
			if from.config.Name == "b" {
				p.Data = append([]byte(nil), p.Data...)
				seen = append(seen, p)
			}
			return false
		}
		w.boot()
		w.drop = nil
		a, sent := w.node("a"), uint64(0)
		for _, p := range seen {
			whole := p.Data
			for length := range len(whole) {
				if p.Wire == router.WireRIP && length%20 == 4 {
					continue // whole entries: a shorter but sound packet
				}
				p.Data = whole[:length]
				a.Receive(w.now, p)
				sent++
			}
			for i := 0; i < 16 && p.Wire == router.WireOSPF; i++ {
				p.Data = append([]byte(nil), whole...)
				p.Data[i] ^= 0x10
				if i != 15 {
					a.Receive(w.now, p)
					sent++
				}
			}
		}
		if got := w.state("a").Counters["dropped_malformed"]; got != sent || sent == 0 {
			t.Errorf("counted %d malformed packets of %d", got, sent)
		}
		w.run(time.Millisecond)
		w.expect("a", "b", "1 via b")
	})
}

// rewriteLSAs lets a test change the LSAs of every update in place. Their checksums are then made right.
func (w *world) rewriteLSAs(change func(h wire.LSAHeader, body []byte)) {
	w.drop = func(_ *node, p router.Packet) bool {
		packet, _ := wire.V2.Parse(p.Data, p.Src, p.Dst)
		if packet.Type != wire.TypeUpdate {
			return false
		}
		lsas, _ := wire.ParseUpdate(packet.Body, nil)
		for _, raw := range lsas {
			h, body := wire.V2.ReadLSAHeader(raw), raw[wire.LSAHeaderLen:]
			change(h, body)
			copy(raw, wire.BuildLSA(h, body))
		}
		clear(p.Data[12:14])
		wire.Finish(p.Data)
		return false
	}
}

// The kernel would refuse such a route, and the router would then write its whole table again every second.
func TestNoRouteLeadsThroughABroadcastAddress(t *testing.T) {
	for address, want := range map[string]bool{"10.1.0.2": true, "10.1.0.255": false} {
		via := netip.MustParseAddr(address)
		w := newWorld(t, quickOSPF(), "a b c 1")
		w.announce("c", "192.0.2.0/24", 1, 1).Via = netip.MustParseAddr("10.1.0.2")
		w.boot()
		a, b := w.node("a"), w.node("b")
		w.rewriteLSAs(func(_ wire.LSAHeader, body []byte) {
			copy(body, bytes.ReplaceAll(body, []byte{10, 1, 0, 2}, via.AsSlice()))
		})
		b.config.Interfaces[1].Cost++
		b.reconfigure()
		w.reload("c", func(c *router.OSPFConfig) {
			c.Externals = []router.External{{Prefix: c.Externals[0].Prefix, Cost: 2, Via: c.Externals[0].Via}}
		})
		for _, prefix := range []netip.Prefix{b.loopback(), netip.MustParsePrefix("192.0.2.0/24")} {
			if route, got := a.table[prefix]; got != want {
				t.Errorf("through %v, a's route to %v is %v", via, prefix, route)
			}
		}
	}
}

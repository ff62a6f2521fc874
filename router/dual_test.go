package router_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"routelab/router"
	"routelab/router/internal/proto/ospf/wire"
)

// twin returns the IPv6 address that stands for an IPv4 one in a dual-stack world.
func twin(addr netip.Addr) netip.Addr {
	b := [16]byte{0xfd}
	copy(b[12:], addr.AsSlice())
	return netip.AddrFrom16(b)
}

func twinPrefix(p netip.Prefix) netip.Prefix {
	if p.Bits() == 0 {
		return router.IPv6.Default()
	}
	return netip.PrefixFrom(twin(p.Addr()), 96+p.Bits())
}

// dual gives every address, range and external route an IPv6 twin. A router has
// the same link-local address on all its links, as it may.
func (w *world) dual() *world {
	for _, n := range w.nodes {
		n.config.IP = router.Dual
		for i := range n.ports {
			port := &n.ports[i]
			if port.Addr6 = twinPrefix(port.Addr); !port.Loopback {
				port.LinkLocal = netip.AddrFrom16([16]byte{0xfe, 0x80, 15: n.number})
			}
		}
		if c := n.config.OSPF; c != nil {
			twinSettings(c)
		}
	}
	return w
}

func twinSettings(c *router.OSPFConfig) {
	for i, area := range c.Areas {
		for _, prefix := range area.Ranges {
			c.Areas[i].Ranges = append(slices.Clip(c.Areas[i].Ranges), twinPrefix(prefix))
		}
	}
	for _, e := range c.Externals {
		if e.Prefix = twinPrefix(e.Prefix); e.Via.IsValid() {
			e.Via = twin(e.Via)
		}
		c.Externals = append(c.Externals, e)
	}
}

// expectTwins checks that every router has in IPv6 just the routes that it has in IPv4.
func (w *world) expectTwins() {
	w.t.Helper()
	for _, n := range w.nodes {
		count := 0
		for prefix := range n.table {
			if n.Router != nil && prefix.Addr().Is4() {
				w.expect(n.config.Name, twinPrefix(prefix).String(), n.route(prefix))
				count++
			}
		}
		if n.Router != nil && (count == 0 || len(n.table) != 2*count) {
			w.t.Errorf("at %v, %s has %d routes, of which %d are IPv4", w.now, n.config.Name, len(n.table), count)
		}
	}
}

func (w *world) expect6(from, to, want string) {
	w.t.Helper()
	w.expect(from, twinPrefix(w.node(to).loopback()).String(), want)
}

func manyAreas(t *testing.T) *world {
	w := newWorld(t, quickOSPF(), "a b c 1", "a b 1", "b x 2", "c x 2", "x y z 5", "y z 5", "a s 1", "c s 3", "s t 1")
	w.inArea(router.AreaConfig{ID: 1, Ranges: []netip.Prefix{netip.MustParsePrefix("10.1.4.0/23")}}, 2, 3, 4, 5)
	w.inArea(router.AreaConfig{ID: 2, Stub: true, DefaultCost: 1}, 6, 7, 8)
	w.announce("y", "192.0.2.0/24", 2, 20).Tag = 7
	w.announce("z", "198.51.100.0/24", 1, 20).Via = netip.MustParseAddr("10.1.4.4")
	return w
}

func TestBothFamiliesFindTheSameRoutes(t *testing.T) {
	lans := []string{"a b c d 1", "c d e 2", "a e 3", "a e 3", "b f 400", "e f 400"}
	wide, hops := quickDV(router.HorizonPoison), quickDV(router.HorizonSplit)
	wide.RIP.Infinity, hops.RIP.Textbook, hops.RIP.Infinity = 1000, false, 16
	for name, w := range map[string]*world{
		"textbook": newWorld(t, quickOSPF(), textbook...), "LANs": newWorld(t, quickOSPF(), lans...), "areas": manyAreas(t),
		"dv": newWorld(t, wide, lans...), "rip": newWorld(t, hops, lans...),
	} {
		t.Run(name, func(t *testing.T) {
			w.t = t
			settle := func() { t.Helper(); w.run(8 * time.Second); w.expectTwins() }
			w.dual().boot().expectTwins()
			for _, link := range []int{0, 2, 3} {
				w.setLink(link, false)
				settle()
				w.setLink(link, true)
				settle()
			}
			for _, n := range w.nodes[1:4] {
				n.crash()
				settle()
				n.start()
				settle()
			}
			w.nodes[1].config.Lie = true
			w.nodes[1].reconfigure()
			settle()
		})
	}
}

func TestOSPFv3MakesUpForLoss(t *testing.T) {
	for seed := range uint64(10) {
		w, random := manyAreas(t).dual(), rand.New(rand.NewPCG(seed, 0))
		w.drop = func(_ *node, p router.Packet) bool { return p.Data[1] != byte(wire.TypeHello) && random.IntN(5) == 0 }
		w.boot().run(20 * time.Second)
		w.expectTwins()
	}
}

func TestATunnelCarriesIPv6AloneAndNeedsNoPrefix(t *testing.T) {
	for _, base := range bothProtocols() {
		w := newWorld(t, base, "b c 1", "c e 1", "b e 7").dual()
		w.node("c").config.IP = router.IPv4
		for _, name := range []string{"b", "e"} {
			n := w.node(name)
			n.config.Interfaces[2].IP, n.ports[2].Addr6 = router.IPv6, netip.Prefix{}
		}
		w.boot()
		w.expect("b", "e", "2 via c")
		w.expect6("b", "e", "7 via e")
		w.expect6("b", "c", "none")
		w.setLink(0, false)
		w.run(time.Second)
		w.expect("b", "e", "none")
	}
}

func TestIPv6IsRenumberedAndTurnedOffWithoutLosingNeighbours(t *testing.T) {
	for _, base := range bothProtocols() {
		w := newWorld(t, base, "a b 1", "b c 1").dual().boot()
		b := w.node("b")
		b.ports[2].Addr6 = netip.MustParsePrefix("2001:db8::2/64")
		b.SetLink(w.now, b.ports[2])
		w.run(time.Second)
		w.expect("a", "2001:db8::/64", "2 via b")
		b.config.IP = router.IPv4
		b.reconfigure()
		w.run(time.Second)
		w.expect6("a", "c", "none")
		w.expect("a", "c", "2 via b")
		if counters := w.state("b").Counters; counters["ospf_adjacencies_lost"]+counters["rip_neighbors_lost"] != 0 {
			t.Errorf("b lost a neighbour: %v", counters)
		}
	}
}

func TestIPv6PacketsAreDescribedAndFitTheMTU(t *testing.T) {
	var links []string
	for i := range 70 {
		links = append(links, fmt.Sprintf("r%d r%d 1", i, i+1))
	}
	seen := map[string]bool{}
	for _, base := range bothProtocols() {
		w := withKey(t, base, shaKey, links...).dual().boot()
		w.drop = func(_ *node, p router.Packet) bool {
			d, err := router.Describe(p.Wire, p.Data, plainNames{})
			if limit := map[router.Wire]int{router.WireOSPF6: 1460, router.WireRIP6: 1452}[p.Wire]; err != nil || limit > 0 && len(p.Data) > limit {
				t.Fatalf("%s of %d bytes: %v", d.Type, len(p.Data), err)
			}
			seen[d.Type] = true
			return false
		}
		w.node("r0").start()
		w.run(time.Second)
		w.expect6("r0", "r70", "70 via r1")
	}
	for _, kind := range []string{"OSPFv3 Hello", "OSPFv3 Description", "OSPFv3 Request", "OSPFv3 Update", "OSPFv3 Ack", "RIPng Request", "RIPng Response"} {
		if !seen[kind] {
			t.Errorf("no %s was seen", kind)
		}
	}
}

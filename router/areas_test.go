package router_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"routelab/router"
)

// inArea puts links in an area, and the loopback of each router in the lowest of its areas.
func (w *world) inArea(area router.AreaConfig, links ...int) *world {
	for _, n := range w.nodes {
		own := n.config.Interfaces
		for i := range own {
			if slices.Contains(links, n.ports[i].Index-2) {
				own[i].Area = area.ID
			}
		}
		own[0].Area = slices.MinFunc(own[1:], func(a, b router.InterfaceConfig) int { return int(a.Area) - int(b.Area) }).Area
		n.config.OSPF.Areas = append(n.config.OSPF.Areas, area)
	}
	return w
}

func (w *world) announce(name, prefix string, kind uint8, cost uint32) *router.External {
	config := w.node(name).config.OSPF
	config.Externals = append(config.Externals, router.External{Prefix: netip.MustParsePrefix(prefix), Type: kind, Cost: cost})
	return &config.Externals[len(config.Externals)-1]
}

func TestAPathWithinAnAreaBeatsAShorterOne(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b 1", "w a 1", "w e 10", "e b 1").inArea(router.AreaConfig{ID: 1}, 1, 2, 3).boot()
	w.expect("w", "e", "10 via e")
	w.expect("a", "e", "11 via w")
	w.setLink(2, false)
	w.run(time.Second)
	w.expect("w", "e", "3 via a")
}

func TestAnAreaDoesNotJoinABrokenBackbone(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b 1", "b c 1", "a x 1", "x b 1").inArea(router.AreaConfig{ID: 1}, 2, 3).boot()
	w.expect("a", "c", "2 via b")
	w.setLink(0, false)
	w.run(time.Second)
	w.expect("a", "c", "none")
	w.expect("x", "c", "2 via b")
}

func TestARangeStandsForItsPrefixes(t *testing.T) {
	area := router.AreaConfig{ID: 1, Ranges: []netip.Prefix{netip.MustParsePrefix("10.1.2.0/23")}}
	w := newWorld(t, quickOSPF(), "a b 1", "a z 1", "b x 2", "x y 5").inArea(area, 2, 3).boot()
	w.expect("a", "10.1.2.0/23", "8 via b") // the highest cost among them
	w.expect("a", "10.1.3.0/24", "none")
	w.expect("b", "10.1.2.0/23", "7 via ") // discarded
	w.setLink(2, false)
	w.run(time.Second)
	w.expect("a", "10.1.2.0/23", "none")
	w.expect("b", "10.1.2.0/23", "none")
}

func TestAStubAreaHasADefaultRouteForExternalOnes(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b 1", "b s 2", "b n 3")
	w.inArea(router.AreaConfig{ID: 1, Stub: true, DefaultCost: 5}, 1).inArea(router.AreaConfig{ID: 2}, 2).announce("a", "192.0.2.0/24", 1, 20)
	w.boot().expect("s", "0.0.0.0/0", "7 via b")
	w.expect("n", "192.0.2.0/24", "24 via b")
	for _, kind := range []string{"external a", "asbr-summary b"} {
		kind, author, _ := strings.Cut(kind, " ")
		if l, held := w.lsa("s", kind, author); held {
			t.Errorf("the stub area holds %+v", l)
		}
	}
}

func TestExternalTypes(t *testing.T) {
	for _, c := range []struct {
		nearType, farType uint8
		nearCost, farCost uint32
		want              string
	}{
		{1, 1, 20, 15, "21 via near"},
		{1, 1, 20, 11, "21 via far near"},
		{2, 2, 20, 19, "10 via far"},
		{2, 2, 20, 20, "1 via near"},
		{2, 1, 1, 500, "510 via far"},
	} {
		w := newWorld(t, quickOSPF(), "a near 1", "a far 10")
		w.announce("near", "0.0.0.0/0", c.nearType, c.nearCost)
		w.announce("far", "0.0.0.0/0", c.farType, c.farCost)
		w.boot().expect("a", "0.0.0.0/0", c.want)
		w.expect("near", "0.0.0.0/0", "none")
	}
}

func TestAForwardingAddressSavesAHop(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b gateway 3", "a b 1")
	w.node("gateway").config.OSPF = nil
	w.announce("b", "192.0.2.0/24", 1, 20).Via = w.node("gateway").ports[1].Addr.Addr()
	w.boot().expect("a", "192.0.2.0/24", "23 via gateway")
}

func TestPrefixesWithOneFirstAddressAreAllAnnounced(t *testing.T) {
	w, lengths := newWorld(t, quickOSPF(), "a b 1"), []int{24, 32, 16, 25}
	for _, bits := range lengths {
		w.announce("b", fmt.Sprint("172.20.0.0/", bits), 1, uint32(bits))
	}
	w.boot()
	for _, bits := range lengths {
		w.expect("a", fmt.Sprint("172.20.0.0/", bits), fmt.Sprint(bits+1, " via b"))
	}
}

// reload changes a copy of a router's OSPF settings, as reading a file again does.
func (w *world) reload(name string, change func(*router.OSPFConfig)) {
	n := w.node(name)
	n.config.OSPF = new(*n.config.OSPF)
	change(n.config.OSPF)
	n.reconfigure()
	w.run(2 * time.Second)
}

func TestExternalRoutesAndRangesChangeInPlace(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b 1", "b c 1").inArea(router.AreaConfig{ID: 1}, 1).boot()
	const outside, whole = "192.0.2.0/24", "10.1.0.0/16"
	for cost, want := range map[uint32]string{5: "6 via b", 9: "10 via b"} {
		w.reload("b", func(c *router.OSPFConfig) {
			c.Externals = []router.External{{Prefix: netip.MustParsePrefix(outside), Type: 1, Cost: cost}}
		})
		w.expect("a", outside, want)
	}
	w.reload("b", func(c *router.OSPFConfig) {
		c.Externals, c.Areas = nil, []router.AreaConfig{{ID: 1, Ranges: []netip.Prefix{netip.MustParsePrefix(whole)}}}
	})
	w.expect("a", outside, "none")
	w.expect("a", whole, "2 via b")
	w.expect("a", "10.1.1.0/24", "none")
	if lost := w.state("a").Counters["ospf_adjacencies_lost"]; lost != 0 {
		t.Errorf("a lost its neighbour %d times", lost)
	}

	for _, name := range []string{"b", "c"} {
		w.reload(name, func(c *router.OSPFConfig) { c.Areas = []router.AreaConfig{{ID: 1, Stub: true, DefaultCost: 1}} })
	}
	w.expect("c", "0.0.0.0/0", "2 via b")
}

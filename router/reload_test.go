package router_test

import (
	"net/netip"
	"testing"
	"time"

	"routelab/router"
)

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

package router_test

import (
	"fmt"
	"maps"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"routelab/router"
)

// hostRoutes returns as many /32 prefixes as asked for, from first.0.0.0 on.
func hostRoutes(first byte, count int) (prefixes []netip.Prefix) {
	for i := range count {
		prefixes = append(prefixes, netip.PrefixFrom(netip.AddrFrom4([4]byte{first, byte(i >> 16), byte(i >> 8), byte(i)}), 32))
	}
	return prefixes
}

// originate makes a router announce these prefixes: as external routes in OSPF, and
// otherwise as further addresses of its loopback.
func (n *node) originate(prefixes []netip.Prefix) {
	if n.config.IP == router.Dual {
		for _, prefix := range prefixes {
			prefixes = append(prefixes, twinPrefix(prefix))
		}
	}
	if n.config.OSPF == nil {
		n.SetAliases(1, prefixes)
		return
	}
	n.config.OSPF = new(*n.config.OSPF)
	n.config.OSPF.Externals = nil
	for _, prefix := range prefixes {
		n.config.OSPF.Externals = append(n.config.OSPF.Externals, router.External{Prefix: prefix, Type: 2, Cost: 1})
	}
	n.reconfigure()
}

func (w *world) compact() bool {
	var routers []*router.Router
	for _, n := range w.nodes {
		routers = append(routers, n.Router)
	}
	return w.pool.Compact(routers)
}

func quickRIP() router.Config {
	config := quickDV(router.HorizonPoison)
	config.RIP.Textbook, config.RIP.Infinity = false, 16
	return config
}

// history runs a network through a start, failures and the loss of some packets. It
// returns every packet that was sent, and then the routes.
func history(w *world) (events []string) {
	w.drop = func(from *node, p router.Packet) bool {
		events = append(events, fmt.Sprintf("%v %s link %d to %v: %x", w.now, from.config.Name, p.Link, p.Dst, p.Data))
		return len(events)%17 == 0
	}
	w.boot().run(2 * time.Second)
	for _, up := range []bool{false, true} {
		w.setLink(2, up)
		w.setLink(8, up)
		w.run(3 * time.Second)
	}
	for _, n := range w.nodes {
		events = append(events, fmt.Sprint(n.table))
		n.Stop(w.now)
	}
	return events
}

// Each network is dual-stack, so it runs both versions of its protocol.
func TestPacketsDoNotDependOnThePool(t *testing.T) {
	mesh := func(config router.Config) func(*testing.T) *world {
		return func(t *testing.T) *world { return newWorld(t, config, textbook...).dual() }
	}
	for name, build := range map[string]func(*testing.T) *world{
		"ospf": func(t *testing.T) *world { return manyAreas(t).dual() },
		"rip":  mesh(quickRIP()), "dv": mesh(quickDV(router.HorizonSplit)),
	} {
		t.Run(name, func(t *testing.T) {
			alone := build(t)
			for _, n := range alone.nodes {
				n.pool = router.NewPool()
			}
			want := history(alone)

			// usedPool returns a pool that has numbered many prefixes of others, and then the
			// network's own in another order.
			usedPool := func() *router.Pool {
				others := newWorld(t, alone.nodes[0].config, "p q 1").dual().boot()
				others.node("p").originate(hostRoutes(100, 1500))
				others.run(time.Second)
				earlier := build(t)
				earlier.pool = others.pool
				for _, n := range slices.Backward(earlier.nodes) {
					n.start()
					earlier.run(300 * time.Millisecond)
				}
				return earlier.pool
			}
			for _, compactAt := range []router.Time{router.Never, 3 * time.Millisecond, 105 * time.Millisecond, 3002 * time.Millisecond, 6002 * time.Millisecond} {
				w := build(t)
				w.pool = usedPool()
				compacted := compactAt == router.Never
				w.afterTurn = func() { compacted = compacted || w.now >= compactAt && w.compact() }
				got := history(w)
				for i := range min(len(got), len(want)) {
					if got[i] != want[i] {
						t.Fatalf("compacting at %v, event %d is\n%s\nand with a pool for each router it is\n%s", compactAt, i, got[i], want[i])
					}
				}
				if len(got) != len(want) || !compacted {
					t.Fatalf("compacting at %v (done: %v), there are %d events, want %d", compactAt, compacted, len(got), len(want))
				}
			}
		})
	}
}

func heapBytes() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestWhatHasExpiredIsFreed(t *testing.T) {
	for name, config := range map[string]router.Config{"ospf": quickOSPF(), "rip": quickRIP()} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, config, "a b 1", "b c 1").dual().boot()
			before := heapBytes()
			w.node("a").originate(hostRoutes(100, 2000))
			w.run(time.Second)
			w.expect("c", "100.0.7.1/32", "2 via b")
			grown := heapBytes() - before
			if w.compact() {
				t.Error("memory was freed while it was in use")
			}
			w.node("a").originate(nil)
			w.run(10 * time.Second)
			for _, n := range w.nodes {
				n.table = maps.Collect(maps.All(n.table))
			}
			w.compact()
			if left := heapBytes() - before; left > grown/10 {
				t.Errorf("the routers grew by %d bytes, and %d are left", grown, left)
			}
			w.node("a").originate(hostRoutes(101, 3))
			w.run(time.Second)
			w.expect("c", "101.0.0.1/32", "2 via b")
			w.expect("c", "100.0.0.1/32", "none")
			w.expectTwins()
		})
	}
}

func (n *node) routesFrom(first string) (count int) {
	for prefix := range n.table {
		if strings.HasPrefix(prefix.String(), first) {
			count++
		}
	}
	return count
}

func TestLimitsKeepOutFurtherRoutesUntilThereIsRoom(t *testing.T) {
	// Two of the prefixes that a sends in RIP are its loopback and its link.
	for fit, config := range map[int]router.Config{40: quickOSPF(), 38: quickRIP()} {
		w := newWorld(t, config, "a b 1", "b c 1")
		a, b := w.node("a"), w.node("b")
		b.config.Limits = router.Limits{RIPPrefixes: 40, LSAs: 40}
		w.boot()
		expect := func(want int) {
			t.Helper()
			w.run(6 * time.Second)
			if got := b.routesFrom("100."); got != want {
				t.Errorf("at %v, b has %d of the routes, want %d", w.now, got, want)
			}
			w.expect("a", "c", "2 via b")
			w.expect("b", "a", "1 via a")
		}
		a.originate(hostRoutes(100, 100))
		expect(fit)
		if w.state("b").Counters["dropped_over_limit"] == 0 {
			t.Error("nothing was counted as over the limit")
		}
		b.start() // so that the limit is also met in the exchange of databases
		expect(fit)
		a.originate(hostRoutes(100, 100)[80:])
		expect(20)
	}
}

package router_test

import (
	"bytes"
	"testing"
	"time"

	"routelab/router"
)

// FRR keeps a flushed LSA for a minute, leaves it out of its description, and
// answers every older version with it.
func TestRestartedRouterOutbidsItsFlushedLSA(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b 1", "b c 1").boot()
	a, b := w.node("a"), w.node("b")
	for cost := range uint32(5) {
		a.config.Interfaces[1].Cost = cost + 2
		a.reconfigure()
		w.run(time.Second)
	}
	old, _ := w.lsa("b", "router", "a")

	const typeAt, update = 1, 4
	var flushed router.Packet
	w.drop = func(from *node, p router.Packet) bool {
		if from == b && p.Data[typeAt] == update && flushed.Data == nil {
			flushed = p
			flushed.Link, flushed.Src, flushed.Data = a.ports[1].Index, b.ports[1].Addr.Addr(), bytes.Clone(p.Data)
		}
		return false
	}
	a.Stop(w.now)
	a.crash()
	w.run(10 * time.Second)
	a.start()
	w.run(2 * time.Second)
	if fresh, _ := w.lsa("b", "router", "a"); fresh.Sequence >= old.Sequence {
		t.Fatalf("a should have started counting again, but is at %#x", fresh.Sequence)
	}

	w.transit = append(w.transit, delivery{a, flushed})
	w.run(time.Second)
	if now, _ := w.lsa("b", "router", "a"); now.Sequence <= old.Sequence {
		t.Errorf("a answered the flushed version %#x with %#x", old.Sequence, now.Sequence)
	}
}

package router_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"routelab/router"
	"routelab/router/internal/proto/ospf/wire"
)

// neighborStates lists a router's neighbours as "name:state:role".
func (w *world) neighborStates(name string) string {
	var states []string
	for _, other := range w.nodes {
		for _, n := range w.state(name).Neighbors {
			if n.ID == other.config.ID {
				states = append(states, strings.TrimSuffix(other.config.Name+":"+n.State+":"+n.Role, ":"))
			}
		}
	}
	return strings.Join(states, " ")
}

func (w *world) expectNeighbors(name, want string) {
	w.t.Helper()
	if got := w.neighborStates(name); got != want {
		w.t.Errorf("%s's neighbours are %q, want %q", name, got, want)
	}
}

func TestLANElectsAndBackupSucceeds(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b c d 2").boot()
	w.expectNeighbors("a", "b:2-Way:DROther c:Full:BDR d:Full:DR")
	w.expect("a", "b", "2 via b")

	w.node("d").crash()
	w.run(5 * time.Second)
	w.expectNeighbors("a", "b:Full:BDR c:Full:DR")
	w.expect("a", "b", "2 via b")

	// The old DR comes back as an ordinary router, and withdraws its network-LSA.
	w.node("d").start()
	w.run(4 * time.Second)
	w.expectNeighbors("a", "b:Full:BDR c:Full:DR d:2-Way:DROther")
	w.expect("a", "d", "2 via d")
	if l, ok := w.lsa("a", "network", "d"); ok {
		t.Errorf("a still holds d's old network-LSA: %+v", l)
	}
}

func TestEqualPathsAcrossALANAndBesideIt(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b c 2", "a d 1", "d c 1").boot()
	w.expect("a", "c", "2 via c d")
}

func TestStartUpFloodsOneLSAPerRouter(t *testing.T) {
	w := newWorld(t, quickOSPF(), textbook...).boot()
	for _, n := range w.nodes {
		counters := n.State(w.now).Counters
		if counters["ospf_lsas_originated"] != 1 || counters["ospf_lsas_retransmitted"] != 0 {
			t.Errorf("%s: %v", n.config.Name, counters)
		}
	}
}

func TestRestartedRouterSupersedesItsOldLSA(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b 1", "b c 1").boot()
	b := w.node("b")
	for cost := range uint32(5) {
		b.config.Interfaces[2].Cost = 10 + cost
		b.reconfigure()
		w.run(time.Second)
	}
	old, _ := w.lsa("a", "router", "b")
	b.config.Interfaces[2].Cost = 3
	b.start()
	w.run(time.Second)
	if now, _ := w.lsa("a", "router", "b"); now.Sequence <= old.Sequence {
		t.Errorf("sequence went from %#x to %#x", old.Sequence, now.Sequence)
	}
	w.expect("a", "c", "4 via b")
}

func TestLSAsAreRefreshedOrAgeOut(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b 1", "b c 1").boot()
	w.node("c").crash()
	w.run(10 * time.Second)
	first, _ := w.lsa("a", "router", "b")

	w.run(59 * time.Minute)
	if l, _ := w.lsa("a", "router", "b"); l.Sequence != first.Sequence+1 {
		t.Errorf("b's LSA went from %#x to %#x in an hour, want one refresh", first.Sequence, l.Sequence)
	}
	if l, ok := w.lsa("a", "router", "c"); !ok || l.Age < 3500 {
		t.Errorf("c's LSA should be old but present: %+v", l)
	}
	w.run(time.Minute)
	if l, ok := w.lsa("a", "router", "c"); ok {
		t.Errorf("c's LSA has outlived MaxAge: %+v", l)
	}
	w.expect("a", "b", "1 via b")
}

func TestLostUpdateIsSentAgain(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b 1", "b c 1").boot()
	lost := 0
	w.drop = func(_ *node, p router.Packet) bool {
		if p.Data[1] == 4 && p.Link == 2 && lost < 2 {
			lost++
			return true
		}
		return false
	}
	w.setLink(1, false)
	w.run(400 * time.Millisecond)
	w.expect("a", "c", "2 via b")
	w.run(200 * time.Millisecond)
	w.expect("a", "c", "none")
}

func TestLateRouterLoadsALargeDatabase(t *testing.T) {
	var links []string
	for i := range 200 {
		links = append(links, fmt.Sprintf("r%d r%d 1", i, i+1))
	}
	for _, late := range []string{"r0", "r200"} { // as slave, and as master
		w := newWorld(t, quickOSPF(), links...).boot()
		w.node(late).start()
		w.run(time.Second)
		w.expect("r0", "r200", "200 via r1")
		w.expect("r200", "r0", "200 via r199")
	}
}

func TestMismatchIsGivenAsTheReason(t *testing.T) {
	for want, change := range map[string]func(*node){
		"its hello interval is 2 s and ours is 1 s": func(n *node) { n.config.OSPF.Hello = 2 * time.Second },
		"its dead interval is 9 s and ours is 4 s":  func(n *node) { n.config.OSPF.Dead = 9 * time.Second },
		"its MTU is 9000 and ours is 1500":          func(n *node) { n.ports[1].MTU = 9000 },
	} {
		w := newWorld(t, quickOSPF(), "a b 1")
		change(w.node("b"))
		if got := w.boot().state("a").Neighbors; len(got) != 1 || got[0].Reason != want {
			t.Errorf("got %+v, want the reason %q", got, want)
		}
		w.expect("a", "b", "none")
	}
}

// FRR keeps a flushed LSA for a minute, leaves it out of its description, and
// answers every older version with it.
func TestRestartedRouterSupersedesItsFlushedLSA(t *testing.T) {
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

func TestAnUnreadableLSADoesNotHoldUpAnAdjacency(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b 1")
	w.announce("b", "192.0.2.0/24", 1, 1)
	w.node("b").start()
	w.run(2 * time.Second)
	w.rewriteLSAs(func(h wire.LSAHeader, body []byte) {
		if h.Type == wire.ExternalLSA {
			body[1] = 0 // a netmask with a hole in it
		}
	})
	w.node("a").start()
	w.run(2 * time.Second)
	w.expect("a", "b", "1 via b")
	w.expect("a", "192.0.2.0/24", "none")
}

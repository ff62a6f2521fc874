package router_test

import (
	"bytes"
	"fmt"
	"math"
	"net/netip"
	"testing"
	"time"

	"routelab/router"
	"routelab/router/internal/proto/ospf/wire"
)

var (
	password = router.Auth{Type: router.AuthPassword, Key: "secret"}
	md5Key   = router.Auth{Type: router.AuthMD5, KeyID: 1, Key: "secret"}
	shaKey   = router.Auth{Type: router.AuthSHA256, KeyID: 1, Key: "secret"}
)

func (n *node) useKey(auth router.Auth) {
	for i := range n.config.Interfaces {
		n.config.Interfaces[i].Auth = auth
	}
}

func withKey(t *testing.T, base router.Config, auth router.Auth, links ...string) *world {
	w := newWorld(t, base, links...)
	for _, n := range w.nodes {
		n.useKey(auth)
	}
	return w
}

func bothProtocols() []router.Config {
	return []router.Config{quickOSPF(), quickDV(router.HorizonPoison)}
}

func (w *world) expectReason(name, want string) {
	w.t.Helper()
	if got := w.state(name).Neighbors; len(got) != 1 || got[0].Reason != want {
		w.t.Errorf("%s has %+v, want the reason %q", name, got, want)
	}
}

func TestAuthenticatedPacketsKeepToTheirSize(t *testing.T) {
	var links []string
	for i := range 80 {
		links = append(links, fmt.Sprintf("r%d r%d 1", i, i+1))
	}
	for _, base := range bothProtocols() {
		for _, auth := range []router.Auth{password, md5Key, shaKey} {
			w := withKey(t, base, auth, links...).boot()
			w.drop = func(_ *node, p router.Packet) bool {
				if len(p.Data) > map[router.Wire]int{router.WireOSPF: 1480, router.WireRIP: 512}[p.Wire] {
					t.Fatalf("%s: a packet has %d bytes", auth.Type, len(p.Data))
				}
				return false
			}
			w.node("r0").start()
			w.run(100 * time.Millisecond)
			w.expect("r0", "r80", "80 via r1")
		}
	}
}

func TestAWrongKeyIsTheReasonUntilItIsCorrected(t *testing.T) {
	for want, keys := range map[string][2]router.Auth{
		"it uses md5 authentication and we use none":         {{}, md5Key},
		"it uses no authentication and we use password":      {password, {}},
		"it uses hmac-sha-256 authentication and we use md5": {md5Key, shaKey},
		"its password differs from ours":                     {password, {Type: router.AuthPassword, Key: "secrets"}},
		"its key ID is 2 and ours is 1":                      {md5Key, {Type: router.AuthMD5, KeyID: 2, Key: "secret"}},
		"its md5 key differs from ours":                      {md5Key, {Type: router.AuthMD5, KeyID: 1, Key: "other"}},
		"its hmac-sha-256 key differs from ours":             {shaKey, {Type: router.AuthSHA256, KeyID: 1, Key: "other"}},
	} {
		for _, base := range bothProtocols() {
			w := withKey(t, base, keys[0], "a b 1")
			w.node("b").useKey(keys[1])
			w.boot().expectReason("a", want)
			w.expect("a", "b", "none")

			w.node("b").useKey(keys[0])
			w.node("b").reconfigure()
			w.run(2 * time.Second)
			w.expectReason("a", "")
			w.expect("a", "b", "1 via b")
		}
	}
}

func TestOldAndAlteredPacketsAreRefused(t *testing.T) {
	for _, base := range bothProtocols() {
		for _, auth := range []router.Auth{md5Key, shaKey} {
			w := withKey(t, base, auth, "a b 1").boot()
			var last router.Packet
			w.drop = func(from *node, p router.Packet) bool {
				if from.config.Name == "b" {
					last, last.Data = p, bytes.Clone(p.Data)
				}
				return false
			}
			w.run(2 * time.Second)
			old := last
			w.run(2 * time.Second)
			w.node("a").Receive(w.now, old)
			w.expectReason("a", "") // the neighbour itself is not at fault
			last.Data[35] ^= 1
			w.node("a").Receive(w.now, last)
			if got := w.state("a").Counters["dropped_refused"]; got != 2 {
				t.Errorf("%s: %d packets were refused, want 2", auth.Type, got)
			}
		}
	}
}

func TestBothSidesNameAMismatch(t *testing.T) {
	for _, odd := range []string{"a", "b"} { // as slave, and as master
		w := newWorld(t, quickOSPF(), "a b 1")
		w.node(odd).ports[1].MTU = 1400
		w.boot().expectReason(odd, "its MTU is 1500 and ours is 1400")
		w.expectReason(map[string]string{"a": "b", "b": "a"}[odd], "its MTU is 1400 and ours is 1500")
	}

	w := newWorld(t, quickOSPF(), "a b 1")
	w.node("b").config.Interfaces[1].Area = 1
	w.boot().expectReason("a", "it is in area 0.0.0.1 and we are in area 0.0.0.0")

	w = newWorld(t, quickOSPF(), "a b 1").inArea(router.AreaConfig{ID: 1}, 0)
	w.node("b").config.OSPF.Areas[0].Stub = true
	w.boot().expectReason("a", "only one of us takes area 0.0.0.1 for a stub area")

	w = newWorld(t, quickOSPF(), "a b 1")
	w.node("b").config.Interfaces[1].Timers.Hello = 3 * time.Second
	w.boot().expectReason("b", "its hello interval is 1 s and ours is 3 s")

	w = newWorld(t, quickDV(router.HorizonPoison), "a b 1")
	w.node("b").config.RIP.Update = 30 * time.Second
	w.boot().run(5 * time.Second)
	w.expectReason("a", "it sent no valid update within our timeout of 4s")
}

func TestSequenceNumbersWrap(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b 1", "b c 1").boot()
	b := w.node("b")
	// a passes on an LSA of b's from an earlier life, one short of the last number.
	old := wire.LSA{LSAHeader: wire.LSAHeader{Key: wire.Key{Type: wire.RouterLSA, ID: wire.IDOf(b.config.ID), Router: wire.IDOf(b.config.ID)}, Sequence: math.MaxInt32 - 1}}
	update := wire.BeginUpdate(wire.V2.Begin(nil, wire.TypeUpdate, wire.IDOf(w.node("a").config.ID), 0))
	update = wire.Finish(wire.AppendLSA(update, wire.BuildLSA(old.LSAHeader, old.Body()), 1))
	b.Receive(w.now, router.Packet{Wire: router.WireOSPF, Link: 2, Src: netip.MustParseAddr("10.1.0.1"), Dst: wire.AllSPFRouters, Data: update})
	for cost, want := range []uint32{0x7fffffff, 0x80000001, 0x80000002} {
		b.config.Interfaces[2].Cost = uint32(1 + cost)
		b.reconfigure()
		w.run(4 * time.Second)
		for _, holder := range []string{"a", "c"} {
			if l, _ := w.lsa(holder, "router", "b"); l.Sequence != want {
				t.Errorf("%s holds number %#x, want %#x", holder, l.Sequence, want)
			}
		}
		w.expect("a", "c", fmt.Sprint(2+cost, " via b"))
	}
}

func TestStandardTimersConverge(t *testing.T) {
	w := newWorld(t, router.Config{OSPF: new(router.StandardOSPF())}, "a b c 1", "c d 1").boot()
	w.run(35 * time.Second)
	w.expect("a", "d", "none") // the LAN is still waiting to elect
	w.run(20 * time.Second)
	w.expect("a", "d", "2 via c")
}

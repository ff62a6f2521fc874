package router_test

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"routelab/router"
	"routelab/router/internal/proto/ospf/wire"
)

// inject hands to, which is on link 0 with from, an OSPFv3 LSA in from's name.
func (w *world) inject(from, to string, kind wire.LSAType, id wire.ID, body []byte) {
	sender := w.node(from)
	author, src := wire.IDOf(sender.config.ID), sender.ports[1].LinkLocal
	lsa := wire.BuildLSA(wire.LSAHeader{Key: wire.Key{Type: kind, ID: id, Router: author}, Sequence: 100}, body)
	update := wire.AppendLSA(wire.BeginUpdate(wire.V3.Begin(nil, wire.TypeUpdate, author, 0)), lsa, 1)
	update = wire.Sign3(update, src, wire.AllSPFRouters6, router.Auth{}, 0)
	w.node(to).Receive(w.now, router.Packet{Wire: router.WireOSPF6, Link: 2, Src: src, Dst: wire.AllSPFRouters6, Data: update})
	w.run(time.Second)
}

// holders lists the routers that hold an LSA of author's.
func (w *world) holders(kind, author string) (names string) {
	for _, n := range w.nodes {
		if _, held := w.lsa(n.config.Name, kind, author); held {
			names += n.config.Name
		}
	}
	return names
}

func TestAnLSAGoesAsFarAsItsTypeSays(t *testing.T) {
	w := newWorld(t, quickOSPF(), "a b 1", "b c 1", "c d 1", "c s 1")
	w.inArea(router.AreaConfig{ID: 1}, 2).inArea(router.AreaConfig{ID: 2, Stub: true}, 3).dual().boot()
	if got := w.holders("link", "a"); got != "ab" {
		t.Errorf("a's link-LSA is held by %q", got)
	}
	for code, want := range map[uint16]string{0x2020: "b", 0x4020: "b", 0x8020: "b", 0xa020: "bc", 0xc020: "bcd", 0xe020: ""} {
		kind := wire.V3.ReadLSAHeader(append([]byte{0, 0, byte(code >> 8), byte(code)}, make([]byte, 16)...)).Type
		w.inject("a", "b", kind, 1, []byte{1, 2, 3, 4})
		if got := w.holders(kind.String(), "a"); got != want {
			t.Errorf("an LSA of %v is held by %q, want %q", kind, got, want)
		}
	}
	w.expectTwins()
}

func TestARouterMaySplitItsLSAAndRefuseTransit(t *testing.T) {
	w := newWorld(t, quickOSPF(), "b a 1", "b c 1").dual().boot()
	send := func(id wire.ID, options wire.Options, to string) {
		l := wire.LSA{Links: []wire.Link{{Type: wire.PointToPoint, ID: wire.IDOf(w.node(to).config.ID), Cost: 5}}}
		l.Type, l.Options = wire.V3.Type(wire.RouterLSA), options
		w.inject("b", "a", l.Type, id, l.Body())
	}
	send(1, wire.OptionIPv6|wire.OptionRouter, "c")
	w.expect6("a", "c", "2 via b")
	send(0, wire.OptionIPv6|wire.OptionRouter, "a")
	w.expect6("a", "c", "6 via b")

	w = newWorld(t, quickOSPF(), "b a 1", "b c 1").dual().boot()
	send(1, wire.OptionIPv6|wire.OptionRouter, "c")
	send(0, wire.OptionIPv6, "a")
	w.expect6("a", "b", "1 via b")
	w.expect6("a", "c", "none")
}

func TestOSPFv3RefusesWhatItCannotTrust(t *testing.T) {
	for _, auth := range []router.Auth{{}, shaKey} {
		w := withKey(t, quickOSPF(), auth, "a b 1").dual()
		var hello router.Packet
		w.drop = func(from *node, p router.Packet) bool {
			if from.config.Name == "b" && p.Wire == router.WireOSPF6 && hello.Data == nil {
				hello, hello.Data = p, bytes.Clone(p.Data)
			}
			return false
		}
		w.boot().expect6("a", "b", "1 via b")
		a, forged := w.node("a"), hello
		forged.Src = netip.MustParseAddr("fe80::99") // both the checksum and the digest cover it
		a.Receive(w.now, forged)
		want := uint64(1)
		if auth == shaKey {
			a.Receive(w.now, hello)
			want++
		}
		if c := w.state("a").Counters; c["dropped_malformed"]+c["dropped_refused"] != want || c["ospf_adjacencies_lost"] != 0 {
			t.Errorf("%q: want %d packets dropped and no adjacency lost: %v", auth.Type, want, c)
		}
	}
}

func TestOSPFv3NamesAWrongKey(t *testing.T) {
	w := withKey(t, quickOSPF(), shaKey, "a b 1").dual()
	w.node("a").config.IP, w.node("b").config.IP = router.IPv6, router.IPv6
	w.node("b").useKey(router.Auth{Type: router.AuthSHA256, KeyID: 1, Key: "other"})
	w.boot().expectReason("a", "its hmac-sha-256 key differs from ours")
}

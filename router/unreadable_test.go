package router_test

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"routelab/router"
	"routelab/router/internal/proto/ospf/wire"
)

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

func TestRIPngRefusesMulticastThatWasForwarded(t *testing.T) {
	w := newWorld(t, standardRIP(), "a b 1").dual().boot()
	for _, c := range []struct{ to, want string }{{"ff02::9", "none"}, {"fe80::1", "3 via b"}} {
		w.node("a").Receive(w.now, router.Packet{
			Wire: router.WireRIP6, Link: 2, Src: netip.MustParseAddr("fe80::2"), Dst: netip.MustParseAddr(c.to), Port: 521, Forwarded: true,
			Data: append([]byte{2, 1, 0, 0}, ripngEntry("2001:db8::", 0, 48, 3)...),
		})
		w.run(10 * time.Millisecond)
		w.expect("a", "2001:db8::/48", c.want)
	}
}

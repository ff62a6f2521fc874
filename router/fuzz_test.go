package router_test

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"testing"
	"time"

	"routelab/router"
	"routelab/router/internal/proto/ospf/wire"
)

type plainNames struct{}

func (plainNames) AddrName(addr netip.Addr) string       { return addr.String() }
func (plainNames) PrefixName(prefix netip.Prefix) string { return prefix.String() }

var linkLocalOfB = netip.MustParseAddr("fe80::2")

// fuzzPackets seeds a fuzzer with all that b says to a in the worlds that build
// makes, and hands a each packet that comes of it as if from b. Nothing may
// panic or hang, and a must keep its route to c, which b has no way to beat.
func fuzzPackets(f *testing.F, kind router.Wire, build func(*testing.T, router.Auth) *world, mend func([]byte)) {
	for _, auth := range []router.Auth{{}, password, md5Key, shaKey} {
		w, seen := build(nil, auth), map[string]bool{}
		w.drop = func(from *node, p router.Packet) bool {
			if from.config.Name == "b" && p.Link == 2 && p.Wire == kind && !seen[string(p.Data)] {
				seen[string(p.Data)] = true
				f.Add(bytes.Clone(p.Data))
			}
			return false
		}
		w.boot()
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		w, mended := build(t, router.Auth{}).boot(), bytes.Clone(data)
		mend(mended)
		for _, data := range [][]byte{data, mended} {
			if d, err := router.Describe(kind, data, plainNames{}); err == nil && d.Type == "" {
				t.Errorf("the packet is neither described nor refused")
			}
			p := router.Packet{Wire: kind, Link: 2, Src: netip.MustParseAddr("10.1.0.2"), Dst: wire.AllSPFRouters, Port: 520, Data: data}
			if kind.Family() == router.IPv6 {
				p.Src, p.Dst, p.Port = linkLocalOfB, wire.AllSPFRouters6, 521
			}
			w.node("a").Receive(w.now, p)
		}
		w.run(6 * time.Second)
		w.expect("a", "c", "1 via c")
		if kind.Family() == router.IPv6 {
			w.expect6("a", "c", "1 via c")
		}
	})
}

func FuzzOSPFPackets(f *testing.F) {
	fuzzPackets(f, router.WireOSPF, func(t *testing.T, auth router.Auth) *world {
		w := withKey(t, quickOSPF(), auth, "a b e 5", "a c 1", "b d 1").inArea(router.AreaConfig{ID: 1}, 2)
		w.announce("d", "192.0.2.0/24", 2, 20)
		return w
	}, mendChecksums)
}

func FuzzRIPPackets(f *testing.F) {
	fuzzPackets(f, router.WireRIP, func(t *testing.T, auth router.Auth) *world {
		return withKey(t, quickDV(router.HorizonPoison), auth, "a b 5", "a c 1", "b d 1")
	}, func([]byte) {})
}

func FuzzOSPFv3Packets(f *testing.F) {
	fuzzPackets(f, router.WireOSPF6, func(t *testing.T, auth router.Auth) *world {
		w := withKey(t, quickOSPF(), auth, "a b e 5", "a c 1", "b d 1").inArea(router.AreaConfig{ID: 1}, 2)
		w.announce("d", "192.0.2.0/24", 2, 20)
		return w.dual()
	}, func(packet []byte) {
		if mendLSAs(wire.V3, packet) {
			wire.Sign3(packet, linkLocalOfB, wire.AllSPFRouters6, router.Auth{}, 0)
		}
	})
}

func FuzzRIPngPackets(f *testing.F) {
	fuzzPackets(f, router.WireRIP6, func(t *testing.T, _ router.Auth) *world {
		return newWorld(t, quickDV(router.HorizonPoison), "a b 5", "a c 1", "b d 1").dual()
	}, func([]byte) {})
}

// mendChecksums lets a mutated OSPF packet reach the code behind its checksums.
func mendChecksums(packet []byte) {
	if mendLSAs(wire.V2, packet) {
		wire.Finish(packet)
	}
}

// mendLSAs also clears the packet's own checksum, and reports whether it is long enough to have one.
func mendLSAs(v wire.Version, packet []byte) bool {
	if len(packet) < v.HeaderLen() {
		return false
	}
	lsas, _ := wire.ParseUpdate(packet[v.HeaderLen():], nil)
	for _, lsa := range lsas {
		copy(lsa, wire.BuildLSA(v.ReadLSAHeader(lsa), lsa[wire.LSAHeaderLen:]))
	}
	binary.BigEndian.PutUint16(packet[12:], 0)
	return true
}

package router_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"routelab/router"
	"routelab/router/internal/core"
	"routelab/router/internal/proto"
	"routelab/router/internal/rib"
)

// beacon is a made-up protocol. Like BFD, it sends packets of its own and
// installs no routes. Like PIM, it follows the unicast route to one address.
type beacon struct {
	proto.Context
	target     netip.Addr
	interfaces []core.Interface
	sendAt     core.Time
	heard      map[netip.Addr]bool
	// upstream is the route to the target, as of the table's revision.
	upstream rib.Resolution
	revision uint64
	stopped  bool
}

var beaconWire = &core.Transport{
	Name: "Beacon", Carrier: core.OverUDP, Number: 9999, IP: core.IPv4, HopLimit: core.MaxHopLimit,
	Groups: []netip.Addr{netip.MustParseAddr("224.0.0.254")},
	Describe: func(data []byte, _ core.Namer) (core.Description, error) {
		return core.Description{Type: "Beacon", Summary: string(data)}, nil
	},
}

func (b *beacon) SetInterfaces(_ core.Time, list []core.Interface) { b.interfaces = list }
func (b *beacon) Receive(_ core.Time, p core.Packet)               { b.heard[p.Src] = p.Wire == beaconWire }
func (b *beacon) Deadline() core.Time                              { return b.sendAt }
func (b *beacon) Stale() bool                                      { return b.revision != b.Table.IGPRevision() }
func (b *beacon) Busy() bool                                       { return b.Stale() }
func (b *beacon) Stop(core.Time)                                   { b.stopped = true }

func (b *beacon) Reconfigure(_ core.Time, _ proto.Router, target netip.Addr) bool {
	return target == b.target
}

func (b *beacon) Compute(core.Time) {
	b.upstream, b.revision = b.Resolve(b.target), b.Table.IGPRevision()
}

func (b *beacon) Tick(now core.Time) {
	if now < b.sendAt {
		return
	}
	b.sendAt = now + 100*time.Millisecond
	for _, ifc := range b.interfaces {
		if !ifc.Config.Passive {
			b.Env.Send(core.Packet{Wire: beaconWire, Link: ifc.Index, Src: ifc.Source(), Dst: beaconWire.Groups[0], Data: []byte(b.Name)})
		}
	}
}

func (b *beacon) Neighbors(core.Time) (rows []core.Neighbor) {
	for addr, ours := range b.heard {
		rows = append(rows, core.Neighbor{Protocol: "beacon", Addr: addr, State: fmt.Sprint(ours)})
	}
	return rows
}

func TestAFurtherProtocolRunsBesideOSPF(t *testing.T) {
	target := new(netip.MustParseAddr("10.0.0.3")) // the loopback address of c
	beacons := map[string]*beacon{}
	router.RegisterForTest(t, proto.Descriptor[netip.Addr, *beacon]{
		Info: proto.Info{Name: "beacon", Transports: []*core.Transport{beaconWire}, Families: core.IPv4},
		New: func(_ core.Time, ctx proto.Context, target netip.Addr) *beacon {
			beacons[ctx.Name] = &beacon{Context: ctx, target: target, heard: map[netip.Addr]bool{}}
			return beacons[ctx.Name]
		},
	}, func(*router.Config) *netip.Addr { return target })

	w := newWorld(t, quickOSPF(), "a b 1", "b c 1", "a c 5").boot()
	first := beacons["a"]
	expectNeighbors := func(want string) {
		t.Helper()
		var got []string
		for _, n := range w.state("a").Neighbors {
			got = append(got, n.Protocol+" "+n.State)
		}
		if strings.Join(got, ", ") != want {
			t.Errorf("a's neighbours are %q, want %q", got, want)
		}
	}
	expectUpstream := func(cost uint32, via string) {
		t.Helper()
		b := beacons["a"]
		if hops := b.Table.Hops.List(b.upstream.Hops); b.upstream.Cost != cost || len(hops) != 1 || hops[0].Via.String() != via {
			t.Errorf("the beacon's route has cost %d and next hops %v, want %d via %s", b.upstream.Cost, hops, cost, via)
		}
	}

	// Each protocol receives its own packets and none of the other's.
	w.expect("a", "c", "2 via b")
	expectNeighbors("ospf Full, ospf Full, beacon true, beacon true")
	if dropped := w.state("a").Counters[core.Malformed]; dropped != 0 {
		t.Errorf("OSPF dropped %d packets as malformed", dropped)
	}
	expectUpstream(2, "10.1.0.2")
	w.setLink(1, false)
	w.run(time.Second)
	expectUpstream(5, "10.1.2.3")

	d, err := router.Describe(router.FindWire(router.OverUDP, router.IPv4, 9999), []byte("a"), nil)
	if err != nil || d.Type != "Beacon" {
		t.Errorf("its packet is described as %v, with error %v", d, err)
	}

	// It is kept, restarted and stopped without any effect on OSPF.
	a := w.node("a")
	writes := a.writes
	if a.reconfigure(); beacons["a"] != first || first.stopped {
		t.Error("the same settings restarted the protocol")
	}
	target = new(w.node("b").config.ID)
	if a.reconfigure(); beacons["a"] == first || !first.stopped {
		t.Error("new settings did not restart the protocol")
	}
	w.run(time.Second)
	expectUpstream(1, "10.1.0.2")
	target = nil
	a.reconfigure()
	w.run(time.Second)
	expectNeighbors("ospf Full, ospf Full")
	if !beacons["a"].stopped || a.writes != writes {
		t.Errorf("stopped is %v, and %d routes were written", beacons["a"].stopped, a.writes-writes)
	}
}

func TestDescriptorsAreCompleteAndDistinct(t *testing.T) {
	preferences := map[uint8]string{rib.Connected.Preference: "connected", rib.Static.Preference: "static"}
	for _, info := range router.Infos() {
		if source := info.Source; source != nil {
			if other, taken := preferences[source.Preference]; taken {
				t.Errorf("%s has the same preference as %s", info.Name, other)
			}
			preferences[source.Preference] = info.Name
			if name, _ := router.SourceName(source.ID); name != source.Name {
				t.Errorf("source %d of %s is named %q", source.ID, info.Name, name)
			}
		}
		for _, wire := range info.Transports {
			if found := router.FindWire(wire.Carrier, wire.IP, wire.Number); found != wire {
				t.Errorf("the number of %s leads to %v", wire.Name, found)
			}
			if stream := wire.Carrier == router.OverTCP; stream != (wire.DescribeStream != nil) || stream == (wire.Describe != nil) {
				t.Errorf("%s lacks the describer that its carrier needs", wire.Name)
			}
		}
	}
}

func TestUnknownWiresAndSourcesAreNotGuessed(t *testing.T) {
	if wire := router.FindWire(router.OverUDP, router.IPv4, 521); wire != nil {
		t.Errorf("RIPng's port in IPv4 is taken for %s", wire.Name)
	}
	for _, wire := range []router.Wire{nil, router.WireTCP} {
		if d, err := router.Describe(wire, []byte{2, 2, 0, 0}, nil); err == nil {
			t.Errorf("a packet of no protocol is described as %v", d)
		}
	}
	if name, known := router.SourceName(12); known {
		t.Errorf("BIRD's routes are named %q", name)
	}
}

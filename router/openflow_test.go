package router_test

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"routelab/router"
	"routelab/router/internal/proto/openflow/lldp"
	"routelab/router/internal/proto/openflow/wire"
)

// openFlowPeer is an agent or a controller that has exchanged Hellos with the test.
type openFlowPeer struct {
	*router.Router
	router.Driver
	said   []byte
	closed []router.Stream
}

func (*openFlowPeer) Send(router.Packet)                            {}
func (*openFlowPeer) Install(router.Route)                          {}
func (*openFlowPeer) Remove(router.Route)                           {}
func (*openFlowPeer) Dial(netip.Addr, netip.AddrPort) router.Stream { return 99 }
func (s *openFlowPeer) Close(stream router.Stream, _ bool)          { s.closed = append(s.closed, stream) }
func (s *openFlowPeer) Write(_ router.Stream, data []byte) bool {
	s.said = append(s.said, data...)
	return true
}

func newOpenFlowPeer(controller bool) *openFlowPeer {
	s, timers := &openFlowPeer{}, router.OpenFlowTimers{Probe: time.Second, Dead: 4 * time.Second, Retry: time.Second}
	config := router.Config{ID: netip.MustParseAddr("10.0.0.1"), Interfaces: []router.InterfaceConfig{{Name: "lo"}, {Name: "to-b", Cost: 1}}}
	if controller {
		config.Controller = &router.ControllerConfig{Timers: timers}
	} else {
		config.Agent = &router.AgentConfig{Timers: timers}
	}
	s.Router = router.New(0, config, router.Options{Driver: s, Streams: s, Pool: router.NewPool()})
	s.SetLink(0, router.Link{Name: "to-b", Index: 2, Addr: netip.MustParsePrefix("10.1.0.1/24"), Up: true})
	s.Receive(0, router.Packet{Wire: router.WireLLDP, Link: 2, Data: introduction()})
	s.HandleStream(0, router.StreamEvent{Kind: router.StreamAccepted, Local: openFlowPort, Stream: 1})
	s.exchange(wire.Append(nil, wire.Hello, 1, nil))
	return s
}

func introduction() []byte {
	return lldp.Frame{From: wire.MAC{2}, TTL: time.Minute, Router: netip.MustParseAddr("10.0.0.2"), Addr: netip.MustParseAddr("10.1.0.2")}.Bytes()
}

// exchange sends some bytes and returns the answer.
func (s *openFlowPeer) exchange(data []byte) []byte {
	s.said = nil
	s.HandleStream(0, router.StreamEvent{Kind: router.StreamData, Stream: 1, Data: data})
	s.Tick(time.Second)
	s.Compute(time.Second)
	return s.said
}

func addFlow(prefix string, action wire.Action) []byte {
	return wire.Append(nil, wire.FlowMod, 7, wire.Flow{Match: wire.To(netip.MustParsePrefix(prefix)), Action: action}.Change(wire.AddFlow))
}

var openFlowPort = netip.AddrPortFrom(netip.IPv4Unspecified(), router.OpenFlowPort)

func TestAnAgentRefusesBadMessagesAndKeepsItsRoutes(t *testing.T) {
	for name, c := range map[string]struct {
		message []byte
		fault   wire.Fault
		closes  bool
	}{
		"oversized":     {[]byte{4, 2, 0x40, 1, 0, 0, 0, 7}, wire.BadLength, true},
		"undersized":    {[]byte{4, 2, 0, 7, 0, 0, 0, 7}, wire.BadLength, true},
		"truncated":     {wire.Append(nil, wire.FlowMod, 7, wire.Bytes{1, 2, 3}), wire.BadLength, false},
		"other version": {[]byte{1, 5, 0, 8, 0, 0, 0, 7}, wire.BadVersion, false},
		"role request":  {wire.Append(nil, 24, 7, nil), wire.BadType, false},
		"no such port":  {addFlow("10.9.0.0/16", wire.Action{Port: 2}), wire.BadOutPort, false},
		"no such group": {addFlow("10.9.0.0/16", wire.Action{Grouped: true}), wire.BadOutGroup, false},
		"multicast":     {addFlow("224.0.0.0/4", wire.Action{Port: 1}), wire.BadValue, false},
		"not LLDP":      {wire.Append(nil, wire.PacketOut, 7, wire.PacketOutBody{Action: wire.Action{Port: 1}, Frame: make([]byte, 60)}), wire.BadPacket, false},
	} {
		s := newOpenFlowPeer(false)
		s.exchange(addFlow("10.9.0.0/16", wire.Action{Port: 1}))
		if got, want := s.exchange(c.message), wire.Append(nil, wire.Error, 7, c.fault.About(c.message)); !bytes.Equal(got, want) {
			t.Errorf("%s: the answer is % x, want % x", name, got, want)
		}
		if closed := len(s.closed) > 0; closed != c.closes {
			t.Errorf("%s: closed is %v", name, closed)
		}
		if routes := s.State(0).Routes; len(routes) != 2 || routes[1].NextHops[0].Via.String() != "10.1.0.2" {
			t.Errorf("%s: the routes are %v", name, routes)
		}
	}
}

func TestAnLLDPFlowMatchesItsDestinationOnly(t *testing.T) {
	s, nearestBridge := newOpenFlowPeer(false), wire.MAC{0x01, 0x80, 0xc2, 0, 0, 0x0e}
	flow := wire.Flow{Match: wire.Match{EtherType: wire.EtherLLDP, EtherDst: nearestBridge}, Action: wire.Action{Port: wire.PortController}}
	s.HandleStream(0, router.StreamEvent{Kind: router.StreamConnected, Stream: 99})
	s.HandleStream(0, router.StreamEvent{Kind: router.StreamData, Stream: 99, Data: wire.Append(nil, wire.Hello, 1, nil)})
	s.Tick(0)
	if answer := s.exchange(wire.Append(nil, wire.FlowMod, 7, flow.Change(wire.AddFlow))); len(answer) > 0 {
		t.Fatalf("the flow was answered with % x", answer)
	}
	probe := lldp.Frame{Port: 1}.Bytes()
	for _, last := range []byte{0x00, 0x0e} {
		s.said, probe[5] = nil, last
		s.Receive(time.Second, router.Packet{Wire: router.WireLLDP, Link: 2, Data: probe})
		if s.Tick(time.Second); bytes.Contains(s.said, probe) != (last == 0x0e) {
			t.Errorf("for a frame to % x, the controller got % x", probe[:6], s.said)
		}
	}
	for fault, match := range map[wire.Fault]wire.Match{
		wire.BadValue: {EtherType: wire.EtherLLDP, EtherDst: wire.MAC{2}},
		wire.BadField: {EtherType: wire.EtherIPv4, EtherDst: nearestBridge},
	} {
		message := wire.Append(nil, wire.FlowMod, 7, wire.Flow{Match: match}.Change(wire.AddFlow))
		if got, want := s.exchange(message), wire.Append(nil, wire.Error, 7, fault.About(message)); !bytes.Equal(got, want) {
			t.Errorf("%+v: the answer is % x, want % x", match, got, want)
		}
	}
}

func TestAnAgentBoundsItsConnections(t *testing.T) {
	s := newOpenFlowPeer(false)
	for stream := router.Stream(2); stream <= 17; stream++ {
		s.HandleStream(0, router.StreamEvent{Kind: router.StreamAccepted, Local: openFlowPort, Stream: stream})
	}
	if !slices.Equal(s.closed, []router.Stream{17}) {
		t.Errorf("closed %v, want the 17th alone", s.closed)
	}
	s.Tick(5 * time.Second)
	if s.Tick(10 * time.Second); len(s.closed) != 17 {
		t.Errorf("closed %v, want all that stay silent", s.closed)
	}
}

// Whatever an agent or a controller receives, it answers in whole messages.
func FuzzOpenFlow(f *testing.F) {
	group := wire.GroupChange{Group: wire.Group{ID: 1, Buckets: []wire.Action{{Port: 1, MAC: wire.MAC{2}}}}}
	requests := slices.Concat(wire.Append(nil, wire.FeaturesRequest, 1, nil), wire.Append(nil, wire.GroupMod, 1, group), addFlow("10.9.0.0/16", wire.Action{Grouped: true, Group: 1}),
		wire.Append(nil, wire.MultipartRequest, 1, wire.Part{Topic: wire.AboutPorts}),
		wire.Append(nil, wire.MultipartRequest, 6, wire.Part{Topic: wire.AboutFlows, Data: wire.Everything(wire.AllTables).AppendTo(nil)}))
	f.Add(requests)
	f.Add(wire.Append(newOpenFlowPeer(false).exchange(requests), wire.PacketIn, 1, wire.PacketInBody{Port: 1, Frame: lldp.Frame{Port: 1}.Bytes()}))
	f.Add(introduction())
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _, _ = router.FindWire(router.OverTCP, router.Dual, router.OpenFlowPort).DescribeStream(data, plainNames{})
		for _, s := range []*openFlowPeer{newOpenFlowPeer(false), newOpenFlowPeer(true)} {
			s.Receive(0, router.Packet{Wire: router.WireLLDP, Link: 2, Data: data})
			for said := s.exchange(data); len(said) > 0; {
				m, rest, err := wire.Cut(said, wire.MaxLen)
				if said = rest; m == nil || err != nil {
					t.Fatalf("it said % x", s.said)
				}
			}
			s.State(0)
		}
	})
}

package linux

import (
	"context"
	"net"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/packet/capture"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology/file"
)

// chain is h - a - LAN(a, b, c) - c - g.
const chain = "{routing: static, hosts: [h, g], links: [h a, {ends: [a, b, c]}, c g]}"

func TestProbesTraceThePath(t *testing.T) {
	b := start(t, fromYAML(chain), Options{})
	b.until("h pings g", func() bool { return b.pings("h", "g") })
	h, links := b.node("h"), b.plan.Links
	answers := testenv.Must(b.Probe(t.Context(), []backend.Probe{
		{From: h, To: b.addr("g"), UDP: true, TTL: 1}, {From: h, To: b.addr("g"), UDP: true, TTL: 2}, {From: h, To: b.addr("g"), UDP: true, TTL: 3},
		{From: b.node("a"), To: b.addr("a").Prev().Prev().Prev()},
	}, 5*time.Second))
	for i, want := range []backend.Answer{
		{From: links[0].Ports[1].Addr.Addr(), Type: 11}, {From: links[1].Ports[2].Addr.Addr(), Type: 11},
		{From: b.addr("g"), Type: 3, Code: 3}, {From: b.addr("a"), Type: 3, Code: 0},
	} {
		if want.RTT = answers[i].RTT; answers[i] != want {
			t.Errorf("probe %d drew %+v, want %+v", i, answers[i], want)
		}
	}
}

func TestLinkFaultsStopTrafficUntilRepaired(t *testing.T) {
	b := start(t, fromYAML(chain), Options{})
	for _, link := range []struct {
		index int
		ends  []int
	}{{0, []int{0, 1}}, {1, []int{2}}, {2, []int{0, 1}}} {
		for _, faults := range [][]plan.Carrier{{plan.Down}, {plan.Cut}, {plan.Down, plan.Cut, plan.Down}} {
			b.until("h pings g", func() bool { return b.pings("h", "g") })
			for _, fault := range faults {
				b.set(link.index, fault, link.ends...)
				for _, end := range link.ends {
					port := b.plan.Links[link.index].Ports[end]
					b.until("the subnet's route is there just while the carrier is", func() bool {
						return (fault == plan.Cut) == slices.ContainsFunc(testenv.Must(b.Table(port.Node, nil)),
							func(e backend.Entry) bool { return e.Prefix == port.Addr.Masked() })
					})
				}
			}
			if b.pings("h", "g") {
				t.Errorf("a ping crossed link %d after %v", link.index, faults)
			}
			b.set(link.index, plan.Up, link.ends...)
		}
	}
	b.until("h pings g", func() bool { return b.pings("h", "g") })
}

func TestRoutersEndAndReturn(t *testing.T) {
	for name, pack := range map[string]bool{"alone": false, "packed": true} {
		t.Run(name, func(t *testing.T) {
			b := start(t, fromYAML("{routing: static, links: [a b, b c, a d, d c]}"), Options{Pack: pack})
			routed := func() bool { via := b.via("a", "c"); return via == "bd" || via == "db" }
			revision := uint64(0)
			move := func(run plan.Run, routes bool) {
				t.Helper()
				b.c.Nodes[b.node("a")].Run = run
				b.apply()
				b.until("the routes of a "+string(run)+" router are right", func() bool { return routed() == routes })
				a := b.activity("a")
				if a.Run != run || a.Revision <= revision || (a.PID != 0) != (run == plan.Running) {
					t.Fatalf("%s: activity is %+v after revision %d", run, a, revision)
				}
				if _, err := b.Inspect(b.node("a")); (err == nil) != (run == plan.Running) {
					t.Fatalf("%s: inspecting gives %v", run, err)
				}
				revision = a.Revision
			}
			move(plan.Running, true)
			move(plan.Stopped, false)
			move(plan.Running, true)
			move(plan.Killed, true)
			move(plan.Stopped, false)
			move(plan.Running, true)

			if err := syscall.Kill(b.activity("a").PID, syscall.SIGKILL); err != nil {
				t.Fatal(err)
			}
			b.until("a shows as killed", func() bool { return b.activity("a").Run == plan.Killed })
			move(plan.Running, true)
		})
	}
}

func TestNewCostReachesTheRouter(t *testing.T) {
	b := start(t, fromYAML("{routing: ospf, links: [a b, b c, a c]}"), Options{})
	b.until("a goes straight to c", func() bool { return b.via("a", "c") == "c" })
	b.c.Ends[2][0].Cost = 9
	b.apply()
	b.until("a goes round by b", func() bool { return b.via("a", "c") == "b" })
}

func TestLargeLabAnswersEveryPingWithoutARP(t *testing.T) {
	b := start(t, testenv.Must(file.Load("grid:10x10", file.Overrides{Routing: "static"})), Options{})
	var probes []backend.Probe
	for from := range b.plan.Nodes {
		for _, to := range b.plan.Nodes {
			probes = append(probes, backend.Probe{From: from, To: to.Addr})
			if from == 0 {
				b.until("the router has its routes", func() bool { return b.pings(to.Name, b.plan.Nodes[0].Name) })
			}
		}
	}
	for i, answer := range testenv.Must(b.Probe(t.Context(), probes, 5*time.Second)) {
		if answer.From != probes[i].To || answer.Type != 0 {
			t.Fatalf("%+v drew %+v", probes[i], answer)
		}
	}
	b.set(0, plan.Down, 0, 1)
	b.set(0, plan.Up, 0, 1)
	ports := b.plan.Links[0].Ports
	for end, port := range ports {
		var entries []netlink.Neigh
		if err := b.wiring.nodes[port.Node].Do(func() (err error) {
			entries, err = netlink.NeighList(port.Index, netlink.FAMILY_V4)
			return err
		}); err != nil {
			t.Fatal(err)
		}
		if !slices.ContainsFunc(entries, func(e netlink.Neigh) bool {
			return e.State == netlink.NUD_PERMANENT && e.IP.Equal(net.IP(ports[1-end].Addr.Addr().AsSlice()))
		}) {
			t.Errorf("%s lost its permanent entry: %v", b.wiring.describe(port), entries)
		}
	}
}

func TestCaptureOutlastsALinkFailure(t *testing.T) {
	b := start(t, fromYAML(chain), Options{})
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
	defer cancel()
	var seen []string
	flapAndPing := func() {
		b.set(0, plan.Down, 0, 1)
		b.set(0, plan.Up, 0, 1)
		b.until("h pings g", func() bool { return b.pings("h", "g") })
	}
	err := b.Capture(ctx, b.plan.Links[0].Ports[0], flapAndPing, func(_ time.Time, frame []byte) {
		line := capture.Describe(frame, b.plan)
		seen = append(seen, line.Sender+">"+line.Receiver+" "+line.Type)
		if line.Type == "ICMP Echo Reply" {
			cancel()
		}
	})
	for _, want := range []string{"h>all ARP Request", "a>h ARP Reply", "h>g ICMP Echo Request", "g>h ICMP Echo Reply"} {
		if err != nil || !slices.Contains(seen, want) {
			t.Errorf("no %q among %q (error %v)", want, seen, err)
		}
	}
}

func TestCaptureDeliversWhatCameBeforeItsEnd(t *testing.T) {
	b := start(t, fromYAML(chain), Options{})
	ctx, cancel := context.WithCancel(t.Context())
	var seen []string
	pingAndEnd := func() {
		b.until("h pings g", func() bool { return b.pings("h", "g") })
		cancel()
	}
	err := b.Capture(ctx, b.plan.Links[0].Ports[0], pingAndEnd, func(_ time.Time, frame []byte) {
		seen = append(seen, capture.Describe(frame, b.plan).Type)
	})
	if err != nil || !slices.Contains(seen, "ICMP Echo Reply") {
		t.Errorf("no reply among %q (error %v)", seen, err)
	}
}

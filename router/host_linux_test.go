package router

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"routelab/router/internal/core"
	"routelab/router/internal/kernel"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sandbox is a namespace with a veth pair, and a router that has static routes through one end.
type sandbox struct {
	*netlink.Handle
	t      *testing.T
	host   *Host
	path   string
	eth    netlink.Link
	config Config
}

const sandboxRoutes = 3000 // several batches

func newSandbox(t *testing.T) *sandbox {
	if testing.Short() || os.Geteuid() != 0 && os.Getenv("CI") == "" {
		t.Skip("making a network namespace takes root")
	}
	runtime.LockOSThread()
	home, err := netns.Get()
	must(t, err)
	ns, err := netns.New()
	must(t, err)
	must(t, netns.Set(home))
	runtime.UnlockOSThread()

	s := &sandbox{t: t, path: fmt.Sprintf("/proc/self/fd/%d", ns), config: Config{Name: "r"}}
	s.Handle, err = netlink.NewHandleAt(ns)
	must(t, err)
	s.host, err = NewHost()
	must(t, err)
	t.Cleanup(func() { must(t, s.host.Close()); s.Close(); _ = ns.Close(); _ = home.Close() })

	s.eth = &netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "eth0", Flags: net.FlagUp}, PeerName: "peer"}
	must(t, s.LinkAdd(s.eth))
	peer, err := s.LinkByName("peer")
	must(t, err)
	must(t, s.LinkSetUp(peer))
	addr, _ := netlink.ParseAddr("10.1.0.1/24")
	must(t, s.AddrAdd(s.eth, addr))
	for i := range sandboxRoutes {
		s.config.Static = append(s.config.Static, StaticRoute{
			Prefix:   netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 2, byte(i >> 8), byte(i)}), 32),
			NextHops: []StaticHop{{Interface: "eth0", Via: netip.MustParseAddr("10.1.0.2")}},
		})
	}
	must(t, s.host.Start(s.config, s.path, nil))
	s.await(sandboxRoutes)
	return s
}

// await waits until the kernel holds this many static routes.
func (s *sandbox) await(want int) {
	s.t.Helper()
	for deadline := time.Now().Add(20 * time.Second); ; {
		routes, err := s.RouteListFiltered(unix.AF_INET, &netlink.Route{Protocol: unix.RTPROT_STATIC}, netlink.RT_FILTER_PROTOCOL)
		if err == nil && len(routes) == want {
			return
		}
		if time.Now().After(deadline) {
			s.t.Fatalf("the kernel has %d static routes, want %d (%v)", len(routes), want, err)
		}
	}
}

func TestRoutesSurviveANetlinkOverrun(t *testing.T) {
	s := newSandbox(t)
	// While the loop is held up, the events overflow, and the link goes down and up unseen.
	must(t, s.host.call(func() (err error) {
		for i := 0; i < 2000 && err == nil; i++ {
			err = s.LinkSetMTU(s.eth, 1400+i%2)
		}
		if err == nil {
			if err = s.LinkSetDown(s.eth); err == nil {
				err = s.LinkSetUp(s.eth)
			}
		}
		return err
	}))
	s.await(sandboxRoutes)
	state, err := s.host.State("r")
	must(t, err)
	if state.Counters["netlink_overruns"] == 0 {
		t.Errorf("no overrun was provoked: %v", state.Counters)
	}
}

func TestOnlyOurOwnRoutesAreCleared(t *testing.T) {
	s := newSandbox(t)
	_, dst, _ := net.ParseCIDR("10.2.0.1/32")
	must(t, s.RouteAdd(&netlink.Route{Dst: dst, Gw: net.IPv4(10, 1, 0, 9), Protocol: unix.RTPROT_STATIC}))
	must(t, s.host.Kill("r"))
	s.await(sandboxRoutes + 1)

	s.config.Static = s.config.Static[:10]
	must(t, s.host.Start(s.config, s.path, nil))
	s.await(10 + 1)
	must(t, s.host.Stop("r"))
	s.await(1)
}

func TestTheKernelTellsOfARIPngPacketsHopLimit(t *testing.T) {
	s := newSandbox(t)
	must(t, s.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}}))
	socket, err := kernel.OpenSocket(WireRIP6, s.path, &kernel.Buffers{})
	must(t, err)
	defer socket.Close()
	for _, limit := range []int{255, 254, 255} {
		must(t, errors.Join(unix.SetsockoptInt(socket.FD, unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, limit),
			unix.Sendto(socket.FD, []byte{2, 1, 0, 0}, 0, &unix.SockaddrInet6{Addr: [16]byte{15: 1}, Port: 521})))
		var forwarded []bool
		for tries := 0; forwarded == nil && tries < 10; tries++ {
			_, _ = unix.Poll([]unix.PollFd{{Fd: int32(socket.FD), Events: unix.POLLIN}}, 1000)
			socket.Receive(func(p Packet) { forwarded = append(forwarded, p.Forwarded) })
		}
		if len(forwarded) != 1 || forwarded[0] != (limit < 255) {
			t.Errorf("with a hop limit of %d, forwarded is %v", limit, forwarded)
		}
	}
}

func TestASocketFollowsItsTransport(t *testing.T) {
	s := newSandbox(t)
	must(t, s.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}}))
	for _, wire := range []Wire{nil, WireTCP, {Name: "no carrier"}} {
		if _, err := kernel.OpenSocket(wire, s.path, &kernel.Buffers{}); err == nil {
			t.Errorf("a socket was opened for %v", wire)
		}
	}
	loopback := netip.MustParseAddr("127.0.0.1")
	for carrier, number := range map[Carrier]uint16{OverUDP: 9999, OverIP: 253} {
		wire := &core.Transport{Name: "made up", Carrier: carrier, Number: number, IP: IPv4, HopLimit: core.MaxHopLimit}
		socket, err := kernel.OpenSocket(wire, s.path, &kernel.Buffers{})
		must(t, err)
		t.Cleanup(socket.Close)
		for _, forwarded := range []bool{false, true} {
			if forwarded {
				must(t, unix.SetsockoptInt(socket.FD, unix.IPPROTO_IP, unix.IP_TTL, core.MaxHopLimit-1))
			}
			must(t, socket.Send(Packet{Wire: wire, Link: 1, Src: loopback, Dst: loopback, Port: number, Data: []byte("hello")}))
			var got []string
			for tries := 0; got == nil && tries < 10; tries++ {
				_, _ = unix.Poll([]unix.PollFd{{Fd: int32(socket.FD), Events: unix.POLLIN}}, 1000)
				socket.Receive(func(p Packet) { got = append(got, fmt.Sprintf("%s %v", p.Data, p.Forwarded)) })
			}
			if want := fmt.Sprint("hello ", forwarded); len(got) != 1 || got[0] != want {
				t.Errorf("over carrier %d, received %q, want %q", carrier, got, want)
			}
		}
	}
}

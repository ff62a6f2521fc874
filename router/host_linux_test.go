package router

import (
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
	if os.Geteuid() != 0 && os.Getenv("CI") == "" {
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

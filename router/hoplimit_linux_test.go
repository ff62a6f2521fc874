package router

import (
	"errors"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"routelab/router/internal/kernel"
)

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

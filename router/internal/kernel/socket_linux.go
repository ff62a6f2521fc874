package kernel

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/rip"
)

const (
	protocolOSPF = 89
	// precedenceControl marks packets as the network's own control traffic.
	precedenceControl = 0xc0
	// receiveBuffer holds a large network's first flood.
	receiveBuffer = 8 << 20
)

// Socket carries one protocol's packets on all the interfaces of a namespace.
type Socket struct {
	FD        int
	wire      core.Wire
	namespace string
	buffers   *Buffers
	// members hold the multicast memberships. One socket may hold only twenty or
	// so, but hears the groups that others have joined.
	members []int
	joined  map[membership]int
}

// OpenSocket opens a protocol's socket in the namespace at the given path.
func OpenSocket(kind core.Wire, namespace string, buffers *Buffers) (*Socket, error) {
	s := &Socket{FD: -1, wire: kind, namespace: namespace, buffers: buffers, joined: map[membership]int{}}
	err := InNamespace(namespace, s.open)
	if s.members = []int{s.FD}; err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Socket) open() (err error) {
	if s.wire == core.WireLLDP {
		return s.openFrames()
	}
	const flags = unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC
	if s.wire == core.WireOSPF || s.wire == core.WireOSPF6 {
		if s.FD, err = unix.Socket(s.domain(), unix.SOCK_RAW|flags, protocolOSPF); err != nil {
			return fmt.Errorf("open a raw socket for OSPF, which takes CAP_NET_RAW: %w", err)
		}
	} else if s.FD, err = unix.Socket(s.domain(), unix.SOCK_DGRAM|flags, 0); err != nil {
		return fmt.Errorf("open a socket for RIP: %w", err)
	}
	level, options := s.options()
	for option, value := range options {
		if err := unix.SetsockoptInt(s.FD, level, option, value); err != nil {
			return fmt.Errorf("set IP option %d: %w", option, err)
		}
	}
	return errors.Join(s.bind(), setReceiveBuffer(s.FD, receiveBuffer))
}

func (s *Socket) domain() int {
	if s.wire.Family() == core.IPv6 {
		return unix.AF_INET6
	}
	return unix.AF_INET
}

func (s *Socket) options() (level int, options map[int]int) {
	if s.wire.Family() == core.IPv4 {
		return unix.IPPROTO_IP, map[int]int{
			unix.IP_PKTINFO: 1, unix.IP_MULTICAST_LOOP: 0, unix.IP_TTL: 1,
			unix.IP_TOS: precedenceControl, unix.IP_MTU_DISCOVER: unix.IP_PMTUDISC_DONT,
		}
	}
	options = map[int]int{
		unix.IPV6_RECVPKTINFO: 1, unix.IPV6_MULTICAST_LOOP: 0, unix.IPV6_UNICAST_HOPS: 1, unix.IPV6_TCLASS: precedenceControl,
	}
	if s.wire == core.WireRIP6 {
		// A hop limit that is still 255 shows the receiver that no router has forwarded the packet.
		options[unix.IPV6_UNICAST_HOPS], options[unix.IPV6_MULTICAST_HOPS], options[unix.IPV6_V6ONLY] = 255, 255, 1
		options[unix.IPV6_RECVHOPLIMIT] = 1
	}
	return unix.IPPROTO_IPV6, options
}

func (s *Socket) bind() (err error) {
	port := rip.Port
	switch s.wire {
	case core.WireRIP:
		err = unix.Bind(s.FD, &unix.SockaddrInet4{Port: port})
	case core.WireRIP6:
		port = rip.Port6
		err = unix.Bind(s.FD, &unix.SockaddrInet6{Port: port})
	}
	if err != nil {
		return fmt.Errorf("listen on UDP port %d for RIP: %w", port, err)
	}
	return nil
}

// Close closes the socket.
func (s *Socket) Close() {
	if s.wire == core.WireLLDP {
		// The kernel takes up to 20 ms over a packet socket, which other routers need not wait for.
		go func() { _ = unix.Close(s.FD) }()
		return
	}
	for _, fd := range s.members {
		_ = unix.Close(fd)
	}
}

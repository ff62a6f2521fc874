package kernel

import (
	"errors"
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"

	"routelab/router/internal/core"
)

const (
	// precedenceControl marks packets as the network's own control traffic.
	precedenceControl = 0xc0
	// receiveBuffer holds a large network's first flood.
	receiveBuffer = 8 << 20
)

// Socket carries one protocol's packets on all the interfaces of a namespace.
type Socket struct {
	FD        int
	transport *core.Transport
	namespace string
	buffers   *Buffers
	// members hold the multicast memberships. One socket may hold only twenty or
	// so, but hears the groups that others have joined.
	members []int
	joined  map[membership]int
}

// OpenSocket opens a protocol's socket in the namespace at the given path.
func OpenSocket(transport *core.Transport, namespace string, buffers *Buffers) (*Socket, error) {
	if transport == nil {
		return nil, errors.New("cannot open a socket without a transport")
	}
	s := &Socket{FD: -1, transport: transport, namespace: namespace, buffers: buffers, joined: map[membership]int{}}
	err := InNamespace(namespace, s.open)
	if s.members = []int{s.FD}; err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Socket) open() (err error) {
	const flags = unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC
	switch t := s.transport; t.Carrier {
	case core.OverEthernet:
		return s.openFrames()
	case core.OverIP:
		if s.FD, err = unix.Socket(s.domain(), unix.SOCK_RAW|flags, int(t.Number)); err != nil {
			return fmt.Errorf("open a raw socket for %s, which takes CAP_NET_RAW: %w", t.Name, err)
		}
	case core.OverUDP:
		if s.FD, err = unix.Socket(s.domain(), unix.SOCK_DGRAM|flags, 0); err != nil {
			return fmt.Errorf("open a socket for %s: %w", t.Name, err)
		}
	default:
		return fmt.Errorf("cannot open a socket for %s: its packets must travel over IP, UDP or Ethernet", t.Name)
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
	if s.transport.Family() == core.IPv6 {
		return unix.AF_INET6
	}
	return unix.AF_INET
}

// options returns the socket options that the transport needs, and their level.
func (s *Socket) options() (level int, options map[int]int) {
	hops, reportHops := int(s.transport.HopLimit), 0
	if hops == core.MaxHopLimit {
		reportHops = 1
	}
	if s.transport.Family() == core.IPv4 {
		return unix.IPPROTO_IP, map[int]int{
			unix.IP_PKTINFO: 1, unix.IP_MULTICAST_LOOP: 0, unix.IP_TOS: precedenceControl, unix.IP_MTU_DISCOVER: unix.IP_PMTUDISC_DONT,
			unix.IP_TTL: hops, unix.IP_MULTICAST_TTL: hops, unix.IP_RECVTTL: reportHops,
		}
	}
	options = map[int]int{
		unix.IPV6_RECVPKTINFO: 1, unix.IPV6_MULTICAST_LOOP: 0, unix.IPV6_TCLASS: precedenceControl,
		unix.IPV6_UNICAST_HOPS: hops, unix.IPV6_MULTICAST_HOPS: hops, unix.IPV6_RECVHOPLIMIT: reportHops,
	}
	if s.transport.Carrier == core.OverUDP {
		options[unix.IPV6_V6ONLY] = 1
	}
	return unix.IPPROTO_IPV6, options
}

// bind gives a UDP socket its port. A raw socket needs none.
func (s *Socket) bind() error {
	t := s.transport
	if t.Carrier != core.OverUDP {
		return nil
	}
	if err := unix.Bind(s.FD, sockaddr(netip.AddrPortFrom(t.Family().Default().Addr(), t.Number))); err != nil {
		return fmt.Errorf("listen on UDP port %d for %s: %w", t.Number, t.Name, err)
	}
	return nil
}

// Close closes the socket.
func (s *Socket) Close() {
	if s.transport.Carrier == core.OverEthernet {
		// The kernel takes up to 20 ms over a packet socket, which other routers need not wait for.
		go func() { _ = unix.Close(s.FD) }()
		return
	}
	for _, fd := range s.members {
		_ = unix.Close(fd)
	}
}

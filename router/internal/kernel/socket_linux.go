package kernel

import (
	"errors"
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"

	"routelab/router/internal/core"
	"routelab/router/internal/ospf/wire"
	"routelab/router/internal/rip"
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

type membership struct {
	link  int
	group netip.Addr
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
	const flags = unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC
	if s.wire == core.WireOSPF {
		if s.FD, err = unix.Socket(unix.AF_INET, unix.SOCK_RAW|flags, protocolOSPF); err != nil {
			return fmt.Errorf("open a raw socket for OSPF, which takes CAP_NET_RAW: %w", err)
		}
	} else {
		if s.FD, err = unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|flags, 0); err == nil {
			err = unix.Bind(s.FD, &unix.SockaddrInet4{Port: rip.Port})
		}
		if err != nil {
			return fmt.Errorf("listen on UDP port %d for RIP: %w", rip.Port, err)
		}
	}
	for option, value := range map[int]int{
		unix.IP_PKTINFO: 1, unix.IP_MULTICAST_LOOP: 0, unix.IP_TTL: 1,
		unix.IP_TOS: precedenceControl, unix.IP_MTU_DISCOVER: unix.IP_PMTUDISC_DONT,
	} {
		if err := unix.SetsockoptInt(s.FD, unix.IPPROTO_IP, option, value); err != nil {
			return fmt.Errorf("set IP option %d: %w", option, err)
		}
	}
	return setReceiveBuffer(s.FD, receiveBuffer)
}

// Join listens to the protocol's multicast groups on an interface.
func (s *Socket) Join(link int, lan bool) error {
	switch {
	case s.wire == core.WireRIP:
		return s.join(membership{link, rip.Group})
	case lan:
		return errors.Join(s.join(membership{link, wire.AllSPFRouters}), s.join(membership{link, wire.AllDRouters}))
	}
	return s.join(membership{link, wire.AllSPFRouters})
}

func (m membership) set(fd, option int) error {
	return unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, option, &unix.IPMreqn{Multiaddr: m.group.As4(), Ifindex: int32(m.link)})
}

func (s *Socket) join(m membership) error {
	if _, done := s.joined[m]; done {
		return nil
	}
	fd := s.members[len(s.members)-1]
	err := m.set(fd, unix.IP_ADD_MEMBERSHIP)
	if errors.Is(err, unix.ENOBUFS) {
		err = InNamespace(s.namespace, func() (err error) {
			fd, err = unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
			return err
		})
		if err == nil {
			s.members = append(s.members, fd)
			err = m.set(fd, unix.IP_ADD_MEMBERSHIP)
		}
	}
	if err != nil {
		return fmt.Errorf("join %v: %w", m.group, err)
	}
	s.joined[m] = fd
	return nil
}

// Leave gives up the memberships on an interface that has gone.
func (s *Socket) Leave(link int) {
	for m, fd := range s.joined {
		if m.link == link {
			_ = m.set(fd, unix.IP_DROP_MEMBERSHIP) // it frees the place even when it reports no such device
			delete(s.joined, m)
		}
	}
}

// Close closes the socket.
func (s *Socket) Close() {
	for _, fd := range s.members {
		_ = unix.Close(fd)
	}
}

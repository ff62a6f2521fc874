package kernel

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

type membership struct {
	link  int
	group netip.Addr
}

// Join listens to the transport's multicast groups on an interface.
func (s *Socket) Join(link int, lan bool) (err error) {
	groups := s.transport.Groups
	if lan {
		groups = slices.Concat(groups, s.transport.LANGroups)
	}
	for _, group := range groups {
		err = errors.Join(err, s.join(membership{link, group}))
	}
	return err
}

func (m membership) add(fd int) error { return m.set(fd, unix.IP_ADD_MEMBERSHIP, unix.IPV6_JOIN_GROUP) }
func (m membership) drop(fd int) error {
	return m.set(fd, unix.IP_DROP_MEMBERSHIP, unix.IPV6_LEAVE_GROUP)
}

func (m membership) set(fd, option4, option6 int) error {
	if m.group.Is6() {
		return unix.SetsockoptIPv6Mreq(fd, unix.IPPROTO_IPV6, option6, &unix.IPv6Mreq{Multiaddr: m.group.As16(), Interface: uint32(m.link)})
	}
	return unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, option4, &unix.IPMreqn{Multiaddr: m.group.As4(), Ifindex: int32(m.link)})
}

func (s *Socket) join(m membership) error {
	if _, done := s.joined[m]; done {
		return nil
	}
	fd := s.members[len(s.members)-1]
	err := m.add(fd)
	if errors.Is(err, unix.ENOBUFS) || errors.Is(err, unix.ENOMEM) { // the socket is full, as IPv4 and IPv6 say it
		err = InNamespace(s.namespace, func() (err error) {
			fd, err = unix.Socket(s.domain(), unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
			return err
		})
		if err == nil {
			s.members = append(s.members, fd)
			err = m.add(fd)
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
			_ = m.drop(fd) // it frees the place even when it reports no such device
			delete(s.joined, m)
		}
	}
}

package probe

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend"
)

// A UDP probe of flow n goes from sourcePort to firstPort+n. traceroute starts at the
// same port.
const (
	sourcePort = 33433
	firstPort  = 33434
	flows      = 1<<16 - firstPort
)

// family holds the socket constants that differ between IPv4 and IPv6.
type family struct{ domain, icmp, level, ttl, discovery, errors int }

var (
	ipv4 = family{unix.AF_INET, unix.IPPROTO_ICMP, unix.IPPROTO_IP, unix.IP_TTL, unix.IP_MTU_DISCOVER, unix.IP_RECVERR}
	ipv6 = family{unix.AF_INET6, unix.IPPROTO_ICMPV6, unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, unix.IPV6_MTU_DISCOVER, unix.IPV6_RECVERR}
)

// sockets send one node's probes of one address family, and receive the answers.
type sockets struct {
	addr   netip.Addr
	family family
	// udp is an ordinary UDP socket, so the kernel writes the UDP header. With a raw
	// socket, the kernel's multipath hash would not see the ports.
	icmp, udp int
	buf       [256]byte
}

func open(origin Origin, addr netip.Addr) (*sockets, error) {
	s := &sockets{addr: addr, family: ipv4, icmp: -1, udp: -1}
	if addr.Is6() {
		s.family = ipv6
	}
	source := addr
	if origin.AnySource {
		source = netip.PrefixFrom(addr, 0).Masked().Addr()
	}
	err := origin.Namespace.Do(func() (err error) {
		const flags = unix.SOCK_CLOEXEC | unix.SOCK_NONBLOCK
		if s.icmp, err = unix.Socket(s.family.domain, unix.SOCK_RAW|flags, s.family.icmp); err != nil {
			return err
		}
		if s.udp, err = unix.Socket(s.family.domain, unix.SOCK_DGRAM|flags, 0); err != nil {
			return err
		}
		return errors.Join(
			s.ignoreRequests(),
			unix.SetsockoptInt(s.icmp, unix.SOL_SOCKET, unix.SO_RCVBUF, 1<<20),
			unix.SetsockoptInt(s.udp, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
			unix.Bind(s.icmp, sockaddr(source, 0)),
			unix.Bind(s.udp, sockaddr(source, sourcePort)),
		)
	})
	if err != nil {
		s.close()
		return nil, fmt.Errorf("opening probe sockets at %v: %w", addr, err)
	}
	return s, nil
}

// ignoreRequests filters out other nodes' echo requests, which could fill the receive
// buffer.
func (s *sockets) ignoreRequests() error {
	const request4, request6 = 8, 128
	if s.addr.Is4() {
		return unix.SetsockoptInt(s.icmp, unix.SOL_RAW, unix.ICMP_FILTER, 1<<request4)
	}
	var blocked unix.ICMPv6Filter
	blocked.Data[request6/32] = 1 << (request6 % 32)
	return unix.SetsockoptICMPv6Filter(s.icmp, unix.IPPROTO_ICMPV6, unix.ICMPV6_FILTER, &blocked)
}

func sockaddr(addr netip.Addr, port int) unix.Sockaddr {
	if addr.Is4() {
		return &unix.SockaddrInet4{Addr: addr.As4(), Port: port}
	}
	return &unix.SockaddrInet6{Addr: addr.As16(), Port: port}
}

func (s *sockets) socketFor(p backend.Probe) int {
	if p.UDP {
		return s.udp
	}
	return s.icmp
}

func (s *sockets) send(p backend.Probe, t tag) error {
	// Both modes ignore the path MTU that the kernel has cached, so a probe gets the
	// same answer each time. IPv6 uses the same two numbers.
	const defaultTTL = -1
	fd, mode := s.socketFor(p), unix.IP_PMTUDISC_OMIT
	if p.DontFragment {
		mode = unix.IP_PMTUDISC_PROBE
	}
	if err := errors.Join(
		unix.SetsockoptInt(fd, s.family.level, s.family.ttl, cmp.Or(p.TTL, defaultTTL)),
		unix.SetsockoptInt(fd, s.family.level, s.family.discovery, mode),
	); err != nil {
		return err
	}
	if p.UDP {
		return unix.Sendto(fd, t.payload(p), 0, sockaddr(p.To, firstPort+int(uint(p.Flow)%flows)))
	}
	request, err := t.echo(p)
	if err != nil {
		return err
	}
	return unix.Sendto(fd, request, 0, sockaddr(p.To, 0))
}

// localMTU returns the MTU that made the sending node reject a probe, or 0. Only the
// socket's error queue reports it. The queue is off at other times, because with it each
// ICMP error would make the next send fail.
func (s *sockets) localMTU(p backend.Probe, t tag) int {
	fd := s.socketFor(p)
	_ = unix.SetsockoptInt(fd, s.family.level, s.family.errors, 1)
	defer func() { _ = unix.SetsockoptInt(fd, s.family.level, s.family.errors, 0) }()
	_ = s.send(p, t)
	control := make([]byte, 128)
	_, size, _, _, err := unix.Recvmsg(fd, s.buf[:], control, unix.MSG_ERRQUEUE)
	if err != nil {
		return 0
	}
	var queued unix.SockExtendedErr
	if _, data, _, err := unix.ParseOneSocketControlMessage(control[:size]); err == nil {
		_, _ = binary.Decode(data, binary.NativeEndian, &queued)
	}
	return int(queued.Info)
}

// receive returns the next ICMP packet and its sender, or nil if there is none yet.
func (s *sockets) receive() (netip.Addr, []byte) {
	n, from, _ := unix.Recvfrom(s.icmp, s.buf[:], 0)
	switch from := from.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrFrom4(from.Addr), s.buf[:n]
	case *unix.SockaddrInet6:
		return netip.AddrFrom16(from.Addr), s.buf[:n]
	}
	return netip.Addr{}, nil
}

// poll waits up to limit for a packet. It may return early.
func (s *sockets) poll(limit time.Duration) {
	timeout := unix.NsecToTimespec(int64(limit))
	_, _ = unix.Ppoll([]unix.PollFd{{Fd: int32(s.icmp), Events: unix.POLLIN}}, &timeout, nil)
}

func (s *sockets) close() {
	_ = unix.Close(s.icmp)
	_ = unix.Close(s.udp)
}

package probe

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/network"
)

// Flow n goes from sourcePort to traceroute's first port plus n.
const (
	sourcePort = 33433
	firstPort  = 33434
	flows      = 1<<16 - firstPort
)

// sockets are one node's means to send probes and to hear their answers.
type sockets struct {
	addr netip.Addr
	// udp is no raw socket, because the kernel's multipath hash would not see the ports of one.
	icmp, udp int
	buf       [256]byte
}

func open(origin Origin) (*sockets, error) {
	s := &sockets{addr: origin.Addr, icmp: -1, udp: -1}
	err := origin.Namespace.Do(func() (err error) {
		const flags = unix.SOCK_CLOEXEC | unix.SOCK_NONBLOCK
		if s.icmp, err = unix.Socket(unix.AF_INET, unix.SOCK_RAW|flags, unix.IPPROTO_ICMP); err != nil {
			return err
		}
		if s.udp, err = unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|flags, 0); err != nil {
			return err
		}
		return errors.Join(
			unix.SetsockoptInt(s.icmp, unix.SOL_RAW, unix.ICMP_FILTER, ^(1<<echoReply|1<<unreachable|1<<timeExceeded)),
			unix.SetsockoptInt(s.icmp, unix.SOL_SOCKET, unix.SO_RCVBUF, 1<<20),
			unix.SetsockoptInt(s.udp, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
			unix.Bind(s.icmp, &unix.SockaddrInet4{Addr: s.addr.As4()}),
			unix.Bind(s.udp, &unix.SockaddrInet4{Addr: s.addr.As4(), Port: sourcePort}),
		)
	})
	if err != nil {
		s.close()
		return nil, fmt.Errorf("opening probe sockets at %v: %w", s.addr, err)
	}
	return s, nil
}

func (s *sockets) send(p network.Probe, t tag) error {
	to := &unix.SockaddrInet4{Addr: p.To.As4()}
	if p.TTL == 0 {
		return unix.Sendto(s.icmp, t.echo(), 0, to)
	}
	if err := unix.SetsockoptInt(s.udp, unix.IPPROTO_IP, unix.IP_TTL, p.TTL); err != nil {
		return err
	}
	to.Port = firstPort + int(uint(p.Flow)%flows)
	return unix.Sendto(s.udp, t.append(nil), 0, to)
}

// receive returns the next ICMP packet, or nil if there is none yet.
func (s *sockets) receive() []byte {
	n, err := unix.Read(s.icmp, s.buf[:])
	if err != nil {
		return nil
	}
	return s.buf[:n]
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

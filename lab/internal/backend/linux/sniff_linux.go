package linux

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"routelab/lab/internal/plan"
)

const (
	// maxSniffed is the most sockets of a Sniffer. A larger lab has a sample of its links watched.
	maxSniffed = 1024
	// sniffRoom is shared between the sockets. The kernel drops what does not fit.
	sniffRoom = 8 << 20
)

// Sniffer collects the routing packets of the whole lab, whichever daemon sends them.
// Nobody waits on its sockets, so a packet wakes no one and costs its sender only a copy.
type Sniffer struct {
	network *Network
	epoll   int
	taps    []tap
}

// tap is a socket on one port. On a link between two nodes it hears both.
type tap struct {
	fd   int
	port *plan.Port
}

// Sniff begins to collect packets.
func (n *Network) Sniff() (*Sniffer, error) {
	var ports []*plan.Port
	for _, link := range n.plan.Links {
		if ports = append(ports, link.Ports[0]); len(link.Ports) > 2 {
			ports = append(ports, link.Ports[1:]...)
		}
	}
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("watching the links: %w", err)
	}
	s, count := &Sniffer{network: n, epoll: epoll}, min(len(ports), maxSniffed)
	for i := range count {
		port := ports[i*len(ports)/count]
		if err := n.nodes[port.Node].Do(func() error { return s.open(port, sniffRoom/2/count) }); err != nil {
			s.Close()
			return nil, fmt.Errorf("watching %s: %w", n.describe(port), err)
		}
	}
	return s, nil
}

func (s *Sniffer) open(port *plan.Port, room int) error {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return err
	}
	s.taps = append(s.taps, tap{fd, port})
	filter := routingFilter()
	return errors.Join(
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, room),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1),
		// An unbound socket would be offered every packet on the machine.
		bindPackets(fd, port.Index, unix.ETH_P_ALL),
		unix.EpollCtl(s.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(len(s.taps) - 1)}),
	)
}

// Drain passes on the frames that wait, each with the port that sent it. A frame is valid only during the call.
func (s *Sniffer) Drain(deliver func(at time.Duration, from *plan.Port, frame []byte)) {
	const mostPerTap = 256
	ready, frame, control := make([]unix.EpollEvent, len(s.taps)+1), make([]byte, 1<<16), make([]byte, 64)
	count, _ := unix.EpollWait(s.epoll, ready, 0) // if it is interrupted, the frames wait for the next call
	for _, event := range ready[:max(count, 0)] {
		tap := s.taps[event.Fd]
		ports := s.network.plan.Links[tap.port.Link].Ports
		for range mostPerTap {
			size, controlSize, _, source, err := unix.Recvmsg(tap.fd, frame, control, 0)
			link, ok := source.(*unix.SockaddrLinklayer)
			if err != nil || !ok {
				break
			}
			at := timestamp(control[:controlSize]).Sub(s.network.epoch)
			if link.Pkttype == unix.PACKET_OUTGOING {
				deliver(at, tap.port, frame[:size])
			} else if len(ports) == 2 {
				deliver(at, ports[1], frame[:size])
			}
		}
	}
}

// Close closes many sockets at once, as each waits for a grace period of the kernel.
func (s *Sniffer) Close() {
	var closers errgroup.Group
	closers.SetLimit(32)
	for _, tap := range s.taps {
		closers.Go(func() error { return unix.Close(tap.fd) })
	}
	_, _ = closers.Wait(), unix.Close(s.epoll)
}

package linux

import (
	"errors"

	"io"
	"net"
	"net/netip"
	"os"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
)

// A tunnel carries IPv6 between the IPv4 loopback addresses of two routers. Each end is a sit device
// if the kernel supports those. Otherwise it is a TUN device, and this process encapsulates and
// decapsulates the packets.
//
// The two differ in one way. The TUN tunnel has a fixed MTU and lets IPv4 fragment its packets (RFC
// 4213, 3.2.1). A sit device with a fixed TTL follows the path MTU (3.2.2).

// tunnels holds the files, sockets and goroutines of the TUN tunnels.
type tunnels struct {
	mu      sync.Mutex
	open    []io.Closer
	running sync.WaitGroup
}

// addTunnelEnd creates the device of a port that is one end of a tunnel. It runs inside the port's
// namespace.
func (w *wiring) addTunnelEnd(port *plan.Port) error {
	if !w.plan.Tunnel(port) {
		return nil
	}
	local, remote := w.plan.Nodes[port.Node].Addr, w.plan.Nodes[w.plan.Far(port).Node].Addr
	sit := &netlink.Sittun{LinkAttrs: netlink.NewLinkAttrs(), Local: local.AsSlice(), Remote: remote.AsSlice(), Proto: unix.IPPROTO_IPV6, Ttl: 255}
	sit.Name, sit.Index = port.Name, port.Index
	err := netlink.LinkAdd(sit)
	if errors.Is(err, unix.EOPNOTSUPP) {
		err = w.tunnels.addTUN(port, local, remote)
	}
	if err != nil {
		return err
	}
	return errors.Join(
		netlink.LinkSetMTU(device(port.Index), w.plan.Topology.Links[port.Link].MTU),
		netlink.LinkSetMulticastOn(device(port.Index)),
		// Without this, a TUN device would get a random link-local address.
		setSysctls([]sysctl{{"ipv6/conf/" + port.Name + "/addr_gen_mode", "1", false}}),
	)
}

func (t *tunnels) addTUN(port *plan.Port, local, remote netip.Addr) error {
	tun, err := openTUN(port)
	if err != nil {
		// The error is not wrapped. Otherwise the supervisor would report "permission denied" as a
		// lack of the right to create namespaces.
		return exit.Errorf(exit.Unsupported, `this kernel has no sit tunnels, and a TUN device cannot be used instead: %s; run "sudo modprobe sit", run the lab as root, or use "lab sim"`, err.Error())
	}
	raw, err := listen6in4(local)
	if err != nil {
		return errors.Join(err, tun.Close())
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.open = append(t.open, tun, raw)
	far := &net.IPAddr{IP: remote.AsSlice()}
	t.running.Go(func() { encapsulate(tun, raw, far) })
	t.running.Go(func() { decapsulate(raw, tun, far) })
	return nil
}

func openTUN(port *plan.Port) (*os.File, error) {
	request, err := unix.NewIfreq(port.Name)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, os.NewSyscallError("opening /dev/net/tun", err)
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := errors.Join(unix.IoctlSetPointerInt(fd, unix.TUNSETIFINDEX, port.Index), unix.IoctlIfreq(fd, unix.TUNSETIFF, request)); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), port.Name), nil
}

// listen6in4 opens a raw socket for IPv6 in IPv4. It sends from the given address, which the node must have.
func listen6in4(local netip.Addr) (net.PacketConn, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.IPPROTO_IPV6)
	if err != nil {
		return nil, os.NewSyscallError("opening a raw socket", err)
	}
	file := os.NewFile(uintptr(fd), "protocol 41")
	defer file.Close()
	if err := errors.Join(

		unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT),
		unix.Bind(fd, &unix.SockaddrInet4{Addr: local.As4()}),
	); err != nil {
		return nil, err
	}
	return net.FilePacketConn(file)
}

func encapsulate(tun *os.File, raw net.PacketConn, far net.Addr) {
	for packet := make([]byte, 1<<16); ; {
		size, err := tun.Read(packet)
		if err != nil {
			return
		}
		_, _ = raw.WriteTo(packet[:size], far) // if there is no route at the moment, the packet is lost
	}
}

// decapsulate takes only IPv6, and only from the far end (RFC 4213, 3.6).
func decapsulate(raw net.PacketConn, tun *os.File, far *net.IPAddr) {
	for packet := make([]byte, 1<<16); ; {
		size, from, err := raw.ReadFrom(packet)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if sender, ok := from.(*net.IPAddr); err == nil && ok && sender.IP.Equal(far.IP) && size > 0 && packet[0]>>4 == 6 {
			_, _ = tun.Write(packet[:size]) // which fails while the device is down
		}
	}
}

func (t *tunnels) close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, c := range t.open {
		_ = c.Close()
	}
	t.running.Wait()
}

// withEthernetHeader adds an Ethernet header to a packet from a tunnel, because captures consist of
// Ethernet frames.
func (w *wiring) withEthernetHeader(port *plan.Port, packet []byte) []byte {
	if !w.plan.Tunnel(port) {
		return packet
	}
	return append([]byte{12: unix.ETH_P_IPV6 >> 8, unix.ETH_P_IPV6 & 0xff}, packet...)
}

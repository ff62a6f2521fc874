package linux

import (
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend/linux/namespace"
	"routelab/lab/internal/backend/linux/relay"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// On a kernel without netem, a relay in this process delays the frames. The port's filter redirects
// each frame into an extra veth pair that ends in the namespace of the switches. The relay reads it
// there, waits for the delay, and sends it out of the original port. The link's own veth pair stays in
// place, so the carrier, cuts and captures work as usual.
//
// The two ends of the extra pair have the port's index plus these offsets.
const divertBase, relayBase = 1 << 26, 1 << 27

// emulateNetem sets a port's filter. It adds a relay if the port has a delay, and removes the relay
// otherwise.
func (l *linkControl) emulateNetem(port *plan.Port, params topology.LinkParameters, replace bool) (err error) {
	r, divert := l.relayOf(port), 0
	if params.Delay > 0 {
		if r == nil {
			if r, err = l.addRelay(port); err != nil {
				return err
			}
			l.relays.Store(port, r)
		}
		r.SetDelay(params.Delay, params.Jitter)
		divert = divertBase + port.Index
	}
	err = l.wiring.nodes[port.Node].Do(func() error { return setFilter(port.Name, params.Loss, divert, replace) })
	if err != nil || r == nil || params.Delay > 0 {
		return err
	}
	l.relays.Delete(port)
	r.Close()
	return l.removeRelayVeth(port)
}

func (l *linkControl) relayOf(port *plan.Port) *relay.Relay {
	found, _ := l.relays.Load(port)
	r, _ := found.(*relay.Relay)
	return r
}

func (l *linkControl) closeRelays() {
	var closing sync.WaitGroup
	for _, r := range l.relays.Range {
		closing.Go(r.(*relay.Relay).Close)
	}
	closing.Wait()
}

func (l *linkControl) addRelay(port *plan.Port) (*relay.Relay, error) {
	name, node := fmt.Sprint("relay", port.Index), l.wiring.nodes[port.Node]
	divert := vethEnd{name: name, index: divertBase + port.Index, mtu: topology.MaxMTU, namespace: node}
	near := vethEnd{name: name, index: relayBase + port.Index, mtu: topology.MaxMTU}
	switches, err := l.wiring.switchNamespace()
	if err == nil {
		err = switches.Do(func() error { return errors.Join(addVeth(near, divert), netlink.LinkSetUp(device(near.index))) })
	}
	if err != nil {
		return nil, err
	}
	err = node.Do(func() error {
		return errors.Join(
			setSysctls([]sysctl{{"ipv6/conf/" + name + "/disable_ipv6", "1", true}}),
			// TCP passes many segments as one large frame. This makes the kernel split it before it
			// reaches the relay.
			netlink.LinkSetGSOMaxSegs(device(divert.index), 1),
			netlink.LinkSetUp(device(divert.index)),
		)
	})
	var r *relay.Relay
	if err == nil {
		r, err = startRelay(switches, near.index, node, port.Index)
	}
	if err != nil {
		return nil, errors.Join(err, l.removeRelayVeth(port))
	}
	return r, nil
}

func (l *linkControl) removeRelayVeth(port *plan.Port) error {
	return l.wiring.nodes[port.Node].Do(func() error { return netlink.LinkDel(device(divertBase + port.Index)) })
}

func startRelay(from *namespace.Namespace, fromIndex int, to *namespace.Namespace, toIndex int) (*relay.Relay, error) {
	in, err := relaySocket(from, fromIndex, unix.ETH_P_ALL)
	if err != nil {
		return nil, err
	}
	out, err := relaySocket(to, toIndex, 0)
	if err != nil {
		return nil, errors.Join(err, in.Close())
	}
	return relay.Start(in, out)
}

// relaySocket opens a packet socket on an interface. With protocol 0 it only sends.
func relaySocket(ns *namespace.Namespace, index int, protocol uint16) (*os.File, error) {
	return ns.RawSocket(unix.AF_PACKET, 0, func(fd int) error {
		namespace.GrowReceiveBuffer(fd, packetBufferSize)
		namespace.GrowSendBuffer(fd, packetBufferSize)
		return errors.Join(
			// A veth does not compute TCP and UDP checksums. The virtio-net header carries that fact
			// through the relay.
			unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1),
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MARK, relayedMark),
			bindPackets(fd, index, protocol),
		)
	})
}

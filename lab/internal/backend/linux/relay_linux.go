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

// Without netem, a delayed port's frames make a detour. Its filter diverts them
// into a veth that ends among the switches, where the relay reads them. When
// their time is up, the relay sends them out of the port itself. So the link's
// own veth stays in place, and carrier, cuts and captures work as ever.
//
// The ends of that veth have the port's index plus these.
const detourBase, relayBase = 1 << 26, 1 << 27

// imitateNetem sets a port's filter, and gives it a relay for as long as it has a delay.
func (n *Network) imitateNetem(port *plan.Port, shape topology.Shape, replace bool) (err error) {
	r, detour := n.relayOf(port), 0
	if shape.Delay > 0 {
		if r == nil {
			if r, err = n.addRelay(port); err != nil {
				return err
			}
			n.shaping.relays.Store(port, r)
		}
		r.SetDelay(shape.Delay, shape.Jitter)
		detour = detourBase + port.Index
	}
	err = n.nodes[port.Node].Do(func() error { return setFilter(port.Name, shape.Loss, detour, replace) })
	if err != nil || r == nil || shape.Delay > 0 {
		return err
	}
	n.shaping.relays.Delete(port)
	r.Close()
	return n.removeDetour(port)
}

func (n *Network) relayOf(port *plan.Port) *relay.Relay {
	found, _ := n.shaping.relays.Load(port)
	r, _ := found.(*relay.Relay)
	return r
}

func (n *Network) closeRelays() {
	var closing sync.WaitGroup
	for _, r := range n.shaping.relays.Range {
		closing.Go(r.(*relay.Relay).Close)
	}
	closing.Wait()
}

func (n *Network) addRelay(port *plan.Port) (*relay.Relay, error) {
	name, node := fmt.Sprint("relay", port.Index), n.nodes[port.Node]
	detour := vethEnd{name: name, index: detourBase + port.Index, mtu: topology.MaxMTU, namespace: node}
	near := vethEnd{name: name, index: relayBase + port.Index, mtu: topology.MaxMTU}
	switches, err := n.needSwitches()
	if err == nil {
		err = switches.Do(func() error { return errors.Join(addVeth(near, detour), netlink.LinkSetUp(device(near.index))) })
	}
	if err != nil {
		return nil, err
	}
	err = node.Do(func() error {
		return errors.Join(
			setSysctls([]sysctl{{"ipv6/conf/" + name + "/disable_ipv6", "1", true}}),
			// TCP hands over many segments as one frame, which the kernel now splits before the relay.
			netlink.LinkSetGSOMaxSegs(device(detour.index), 1),
			netlink.LinkSetUp(device(detour.index)),
		)
	})
	var r *relay.Relay
	if err == nil {
		r, err = startRelay(switches, near.index, node, port.Index)
	}
	if err != nil {
		return nil, errors.Join(err, n.removeDetour(port))
	}
	return r, nil
}

func (n *Network) removeDetour(port *plan.Port) error {
	return n.nodes[port.Node].Do(func() error { return netlink.LinkDel(device(detourBase + port.Index)) })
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
		namespace.GrowReceiveBuffer(fd, packetRoom)
		namespace.GrowSendBuffer(fd, packetRoom)
		return errors.Join(
			// A veth leaves TCP's and UDP's checksums undone. This header says so, in and out.
			unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1),
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MARK, relayedMark),
			bindPackets(fd, index, protocol),
		)
	})
}

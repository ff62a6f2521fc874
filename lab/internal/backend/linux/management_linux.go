package linux

import (
	"context"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"

	"routelab/lab/internal/backend/linux/namespace"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// management is the network on which routers are managed.
//
// A router's management port is in a second namespace of that router's, as a
// real router keeps it in a VRF. In the router's own namespace, Linux would
// accept packets for it on every interface, and forward between it and them.
// This way there is nothing to filter, no daemon can announce it, and no fault
// or route can touch it.
type management struct {
	station *namespace.Namespace
	// agents is indexed by node, and is nil for a host.
	agents []*namespace.Namespace
}

func (n *Network) buildManagement(ctx context.Context, shelf namespace.Shelf) (err error) {
	if !n.plan.Topology.Managed() {
		return nil
	}
	m, links := &n.management, n.plan.ManagementLinks()
	m.agents = make([]*namespace.Namespace, len(n.nodes))
	m.station, err = namespace.New(func() error {
		if err := setSysctls(append([]sysctl{{"ipv4/ip_forward", "0", false}}, noIPv6...)); err != nil {
			return err
		}
		if err := netlink.LinkSetUp(device(plan.LoopbackIndex)); err != nil {
			return err
		}
		return addAddress(plan.LoopbackIndex, netip.PrefixFrom(plan.StationAddr(), 32))
	})
	if err != nil {
		return fmt.Errorf("node %s: %w", topology.Station, err)
	}
	if err := n.publish(shelf, m.station, topology.Station); err != nil {
		return err
	}
	return inParallel(ctx, len(links), func(i int) error {
		if err := m.connect(links[i][plan.StationEnd], links[i][plan.AgentEnd]); err != nil {
			return fmt.Errorf("creating %s: %w", n.describe(links[i][plan.StationEnd]), err)
		}
		return nil
	})
}

// connect makes a router's management namespace, and its link to the station.
func (m *management) connect(station, agent *plan.Port) (err error) {
	m.agents[agent.Node], err = namespace.New(func() error {
		if err := setSysctls(noIPv6); err != nil {
			return err
		}
		near := vethEnd{name: agent.Name, index: agent.Index, mac: agent.MAC[:]}
		if err := addVeth(near, vethEnd{name: station.Name, index: station.Index, mac: station.MAC[:], namespace: m.station}); err != nil {
			return err
		}
		if err := addAddress(agent.Index, agent.Addr); err != nil {
			return err
		}
		return raiseToward(agent, station)
	})
	if err != nil {
		return err
	}
	return m.station.Do(func() error { return raiseToward(station, agent) })
}

// raiseToward brings a management port up, with a route to its one peer. The
// peer's entry is permanent, and so takes no room in the neighbour table.
func raiseToward(port, peer *plan.Port) error {
	if err := netlink.LinkSetUp(device(port.Index)); err != nil {
		return err
	}
	ip := net.IP(peer.Addr.Addr().AsSlice())
	if err := pin(port, ip, peer.MAC[:]); err != nil {
		return err
	}
	return netlink.RouteAdd(&netlink.Route{
		LinkIndex: port.Index, Scope: netlink.SCOPE_LINK, Dst: netlink.NewIPNet(ip), Src: port.Addr.Addr().AsSlice(),
	})
}

// Station returns the namespace of the node mgmt, or nil in a lab that is not managed.
func (n *Network) Station() *namespace.Namespace { return n.management.station }

// ManagementOf returns the namespace in which a router of a managed lab has its management port.
func (n *Network) ManagementOf(node int) *namespace.Namespace { return n.management.agents[node] }

// namespaceOf returns where a port is, be it routed or for management.
func (n *Network) namespaceOf(port *plan.Port) *namespace.Namespace {
	switch {
	case port.Link != plan.ManagementLink:
		return n.nodes[port.Node]
	case port.End == plan.StationEnd:
		return n.Station()
	}
	return n.ManagementOf(port.Node)
}

func (m *management) close() {
	for _, ns := range append([]*namespace.Namespace{m.station}, m.agents...) {
		if ns != nil {
			ns.Close()
		}
	}
}

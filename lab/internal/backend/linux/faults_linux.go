package linux

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// Apply makes the links and routers as the conditions say. It compares them
// with the truth, so it starts a router that is to run but was killed from outside.
func (n *Network) Apply(c plan.Conditions) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	sameShape := func(a, b []plan.EndCondition) bool { return len(a) == len(b) }
	if len(c.Nodes) != len(n.nodes) || !slices.EqualFunc(c.Ends, n.applied.Ends, sameShape) {
		return errors.New("the conditions are those of another network")
	}
	var reconfigured []int
	for _, link := range n.plan.Links {
		for _, port := range link.Ports {
			if err := n.setCarrier(port, c.Of(port).Carrier); err != nil {
				return fmt.Errorf("setting %s %s: %w", n.describe(port), c.Of(port).Carrier, err)
			}
			if want, have := c.Of(port), n.applied.Of(port); want.Cost != have.Cost || want.Shape != have.Shape {
				reconfigured = append(reconfigured, port.Node)
			}
			if err := n.setShape(port, c.Of(port).Shape); err != nil {
				return err
			}
		}
	}
	for node, want := range c.Nodes {
		if was := n.applied.Nodes[node]; want.Lying != was.Lying || want.Speaker != was.Speaker || want.Added != was.Added {
			reconfigured = append(reconfigured, node)
		}
	}
	if err := n.applyRouters(c, reconfigured); err != nil {
		return err
	}
	for node, want := range c.Nodes {
		if want.Run == plan.Stopped && n.applied.Nodes[node].Run != plan.Stopped && !n.plan.Nodes[node].Host {
			if err := n.sweepRoutes(node); err != nil {
				return fmt.Errorf("removing the routes of %s: %w", n.plan.Nodes[node].Name, err)
			}
		}
	}
	n.applied = c.Clone()
	return nil
}

// setCarrier takes one link end from its present state to another. Between down
// and cut, it makes the new fault before it ends the old, so no packet slips through.
func (n *Network) setCarrier(port *plan.Port, want plan.Carrier) error {
	have := &n.applied.Ends[port.Link][port.End].Carrier
	if *have == want {
		return nil
	}
	if err := n.setFault(port, want, true); err != nil {
		return err
	}
	if r := n.relayOf(port); r != nil {
		r.Flush() // what was on its way at a fault, or was sent into one, never arrives
	}
	if err := n.setFault(port, *have, false); err != nil {
		return err
	}
	*have = want
	n.touched[port.Node]++
	return nil
}

func (n *Network) setFault(port *plan.Port, fault plan.Carrier, on bool) error {
	lan := n.plan.Topology.Links[port.Link].LAN()
	switch {
	case fault == plan.Cut:
		err := n.nodes[port.Node].Do(func() error {
			if on {
				return setDropping(port.Index, true)
			}
			return n.setQueue(port, n.applied.Of(port).Shape)
		})
		if err == nil && lan {
			err = n.switches.Do(func() error { return setDropping(switchPortBase+port.Index, on) })
		}
		return err
	case fault == plan.Down && (lan || port.End == 0 || n.plan.Tunnel(port)):
		// The far end of the veth loses its carrier.
		return n.nodes[port.Node].Do(func() error {
			if on {
				return netlink.LinkSetDown(device(port.Index))
			}
			if err := n.raisePort(port); err != nil {
				return err
			}
			return syncCarrier(port.Index)
		})
	case fault == plan.Down:
		return n.nodes[port.Node].Do(func() error { return syncCarrier(port.Index) })
	}
	return nil
}

// syncCarrier asks about an interface, which makes a recent kernel act on a
// change of its carrier now rather than a moment later.
func syncCarrier(index int) error {
	_, err := netlink.LinkByIndex(index)
	return err
}

// sweepRoutes removes the routes that a router left behind, as it does when it
// is killed first and stopped afterwards.
func (n *Network) sweepRoutes(node int) error {
	n.touched[node]++
	return n.nodes[node].Do(func() error {
		routes, err := netlink.RouteList(nil, netlink.FAMILY_ALL)
		if err != nil {
			return err
		}
		for _, r := range routes {
			if n.madeByRouter(node, router.Source(r.Protocol)) {
				key := netlink.Route{Dst: r.Dst, Priority: r.Priority, Protocol: r.Protocol, Scope: r.Scope, Type: r.Type}
				if err := netlink.RouteDel(&key); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

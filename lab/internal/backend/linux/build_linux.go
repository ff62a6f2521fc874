package linux

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"runtime"

	"github.com/vishvananda/netlink"
	"golang.org/x/sync/errgroup"

	"routelab/lab/internal/backend/linux/namespace"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
)

// In the namespace of the switches, the other end of a LAN port has the port's
// index plus switchPortBase, and a bridge has its link's index plus bridgeBase.
const (
	switchPortBase = 1 << 24
	bridgeBase     = 1 << 25
)

func (n *Network) build(ctx context.Context, shelf namespace.Shelf) error {
	if err := inParallel(ctx, len(n.nodes), func(node int) error { return n.addNode(node, shelf) }); err != nil {
		return err
	}
	if err := inParallel(ctx, len(n.plan.Links), n.addLink); err != nil {
		return err
	}
	if err := inParallel(ctx, len(n.nodes), n.raiseNode); err != nil {
		return err
	}
	if err := n.buildManagement(ctx, shelf); err != nil {
		return err
	}
	return n.shapeLinks(ctx)
}

// needSwitches returns the namespace of the switches, which is made on first use.
func (n *Network) needSwitches() (*namespace.Namespace, error) {
	n.makingSwitches.Lock()
	defer n.makingSwitches.Unlock()
	var err error
	if n.switches == nil {
		n.switches, err = namespace.New(func() error { return setSysctls(noIPv6) })
	}
	return n.switches, err
}

// inParallel calls f for 0 to count-1 on all CPUs, until one call fails.
func inParallel(ctx context.Context, count int, f func(int) error) error {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(min(runtime.NumCPU(), 8)) // more would only queue for the kernel's RTNL lock
	for i := 0; i < count && running.Err() == nil; i++ {
		group.Go(func() error { return f(i) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

func (n *Network) addNode(node int, shelf namespace.Shelf) (err error) {
	self := &n.plan.Nodes[node]
	if n.nodes[node], err = namespace.New(func() error { return setSysctls(sysctlsFor(self, node)) }); err != nil {
		return fmt.Errorf("node %s: %w", self.Name, err)
	}
	return n.publish(shelf, n.nodes[node], self.Name)
}

// publish lets `ip netns` and `lab exec` find a node, if there is a shelf.
func (n *Network) publish(shelf namespace.Shelf, ns *namespace.Namespace, node string) error {
	if shelf == "" {
		return nil
	}
	name := NamespaceName(n.plan.Topology.Name, node)
	err := shelf.Put(ns, name)
	if errors.Is(err, fs.ErrExist) {
		return exit.Errorf(exit.BadInput,
			"a network namespace named %s exists and is not this lab's: choose another name with --name", name)
	}
	return err
}

// addLink makes a link's interfaces directly in their namespaces, as moving one is slow.
func (n *Network) addLink(link int) error {
	ports := n.plan.Links[link].Ports
	if n.plan.Tunnel(ports[0]) {
		return nil // raiseNode makes it, once the address of its end exists
	}
	if !n.plan.Topology.Links[link].LAN() {
		err := n.nodes[ports[0].Node].Do(func() error { return addVeth(n.vethEnd(ports[0]), n.vethEnd(ports[1])) })
		if err != nil {
			return fmt.Errorf("creating %s: %w", n.describe(ports[0]), err)
		}
		return nil
	}
	switches, err := n.needSwitches()
	if err != nil {
		return err
	}
	return switches.Do(func() error {
		// Without snooping, the bridge floods multicast as a plain switch does.
		bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(false)}
		bridge.Name, bridge.Index = fmt.Sprintf("lan%d", link), bridgeBase+link
		if err := netlink.LinkAdd(bridge); err != nil {
			return fmt.Errorf("creating the bridge behind %s: %w", n.describe(ports[0]), err)
		}
		for _, port := range ports {
			near := vethEnd{name: fmt.Sprintf("port%d", port.Index), index: switchPortBase + port.Index, bridge: bridge.Index, mtu: n.vethEnd(port).mtu}
			err := addVeth(near, n.vethEnd(port))
			if err == nil {
				err = netlink.LinkSetUp(device(near.index))
			}
			if err != nil {
				return fmt.Errorf("creating %s: %w", n.describe(port), err)
			}
		}
		return netlink.LinkSetUp(bridge)
	})
}

func (n *Network) vethEnd(port *plan.Port) vethEnd {
	return vethEnd{name: port.Name, index: port.Index, mac: port.MAC[:], namespace: n.nodes[port.Node], mtu: n.plan.Topology.Links[port.Link].MTU}
}

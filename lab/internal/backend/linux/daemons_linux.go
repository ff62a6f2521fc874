package linux

import (
	"net/netip"
	"slices"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// applyRouters brings the lab's own routers and the other daemons to the conditions, side by side.
func (n *Network) applyRouters(c plan.Conditions, reconfigured []int) error {
	if err := n.applyController(c); err != nil {
		return err
	}
	var both errgroup.Group
	both.Go(func() error { return n.routers.Apply(c, reconfigured) })
	both.Go(func() error { return n.daemons.Apply(c, reconfigured) })
	return both.Wait()
}

// inspectDaemon completes what another daemon tells of itself, with the next hops
// in the kernel. A command tells nothing, and its routes' metrics are taken for their costs.
func (n *Network) inspectDaemon(node int) (router.State, error) {
	state, err := n.daemons.Inspect(node)
	for i, neighbor := range state.Neighbors {
		for _, port := range n.plan.Nodes[node].Ports {
			if slices.ContainsFunc(n.plan.Links[port.Link].Ports, func(peer *plan.Port) bool { return peer.Has(neighbor.Addr) }) {
				state.Neighbors[i].Interface = port.Name
			}
		}
	}
	if err != nil {
		return state, err
	}
	table, err := n.Table(node, nil)
	hops := map[netip.Prefix][]router.NextHop{}
	for _, entry := range table {
		hops[entry.Prefix] = append(hops[entry.Prefix], entry.NextHops...)
		if entry.Metric != 0 && n.plan.Topology.DaemonOf(node).Opaque {
			state.Routes = append(state.Routes, router.Route{Prefix: entry.Prefix, Source: entry.Source, Cost: entry.Metric})
		}
	}
	for i, route := range state.Routes {
		state.Routes[i].NextHops = hops[route.Prefix]
	}
	return state, err
}

// madeByRouter reports whether routes from a source are those of a node's router.
// A command may give its routes any number, even that of a route added by hand.
func (n *Network) madeByRouter(node int, source router.Source) bool {
	return source != router.SourceConnected && (source != unix.RTPROT_BOOT || n.plan.Topology.DaemonOf(node).Opaque)
}

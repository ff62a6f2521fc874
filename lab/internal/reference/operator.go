package reference

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
)

// The rules for the static routes that an operator adds to a running router:
//
//   - Such a route is preferred to any protocol's route to the same prefix. It is not announced.
//   - It exists while its router runs and its outgoing interface is not down.

// hasAdded reports whether there are any. They are all for IPv4.
func (r *Reference) hasAdded() bool {
	return r.prefix(r.defaultRoute()).Addr().Is4() &&
		slices.ContainsFunc(r.now.Nodes, func(n plan.NodeCondition) bool { return len(n.AddedRoutes()) > 0 })
}

// addedPrefixes lists the prefixes of added routes that are not destinations already.
func (r *Reference) addedPrefixes() (more []netip.Prefix) {
	if !r.hasAdded() {
		return nil
	}
	known := r.indexDestinations()
	for _, node := range r.now.Nodes {
		for _, route := range node.AddedRoutes() {
			if _, ok := known[route.Prefix]; !ok {
				known[route.Prefix], more = 0, append(more, route.Prefix)
			}
		}
	}
	return more
}

func (r *Reference) fillAdded(t *table, node int) {
	if own := r.now.Nodes[node]; own.Added == nil || own.Run != plan.Running || !r.hasAdded() {
		return
	}
	for _, route := range r.now.Nodes[node].AddedRoutes() {
		d := r.destinations()[route.Prefix]
		if !route.Via.IsValid() {
			t.wants[d] = want{discard: true}
		} else if port := r.plan.PortToward(node, route.Via); r.now.Of(port).Carrier != plan.Down {
			t.wants[d] = t.single(0, backend.NextHop{Link: port.Index, Via: route.Via})
		}
	}
}

// Under sdn the operator can steer the packets for a destination along a path.
// While every step of it works, each router on it sends them to the next, by
// all the cheapest links between the two, at the cost of the rest of the path.
// All other routes are of least cost, as if there were no such path.

func (r *Reference) steer(t *table, node int) {
	for _, path := range r.now.Controller.Steered {
		prefix, routers := r.plan.Steering(path)
		d, at := r.destinations()[prefix], slices.Index(routers, node)
		if at < 0 || at == len(routers)-1 || t.wants[d].connected {
			continue
		}
		if _, whole := r.costAlong(routers, d); whole {
			cost, _ := r.costAlong(routers[at:], d)
			_, hops := r.stepBetween(node, routers[at+1])
			t.hops = append(t.hops, hops...)
			t.wants[d] = want{cost: cost, first: len(t.hops) - len(hops), end: len(t.hops)}
		}
	}
}

// Steers reports whether every step of a chosen path works, so that packets follow it.
func (r *Reference) Steers(path []int) bool {
	prefix, routers := r.plan.Steering(path)
	_, whole := r.costAlong(routers, r.destinations()[prefix])
	return whole
}

func (r *Reference) costAlong(routers []int, destination int) (cost int, whole bool) {
	last := routers[len(routers)-1]
	for i, node := range routers[:len(routers)-1] {
		step, hops := r.stepBetween(node, routers[i+1])
		if len(hops) == 0 {
			return 0, false
		}
		cost += step
	}
	if destination == last {
		return cost, true
	}
	ports := r.plan.Nodes[last].Ports
	if at := slices.IndexFunc(ports, func(port *plan.Port) bool { return r.subnetOf(port.Link) == destination && r.announces(port) }); at >= 0 {
		return cost + r.weight(ports[at]), true
	}
	return 0, false
}

func (r *Reference) stepBetween(from, to int) (cost int, hops []backend.NextHop) {
	cost = unreachable
	for _, port := range r.plan.Nodes[from].Ports {
		for _, peer := range r.plan.Links[port.Link].Ports {
			if peer.Node != to || !r.carries(port) || !r.carries(peer) || r.weight(port) > cost {
				continue
			}
			if r.weight(port) < cost {
				cost, hops = r.weight(port), nil
			}
			hops = append(hops, backend.NextHop{Link: port.Index, Via: peer.Addr.Addr()})
		}
	}
	return cost, hops
}

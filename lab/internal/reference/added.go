package reference

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
)

// The rules for the static routes that an operator adds to a running router:
//
//   - One beats any protocol's route to the same prefix, and is announced to nobody.
//   - It stands while its router runs and the end that it leaves by is not down.

// hasAdded reports whether there are any. They are all for IPv4.
func (r *Reference) hasAdded() bool {
	return r.prefix(r.defaultRoute()).Addr().Is4() &&
		slices.ContainsFunc(r.now.Nodes, func(n plan.NodeCondition) bool { return len(n.AddedRoutes()) > 0 })
}

// addedPrefixes lists the prefixes of added routes that are no destination yet.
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

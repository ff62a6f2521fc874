package reference

import (
	"net/netip"
	"slices"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
)

// The rules for external routes (RFC 2328, 16.4, with RFC1583Compatibility off):
//
//   - One counts if its announcer can be reached. It leads to the announcer, or,
//     if it names a host, to that host by the best route within OSPF.
//   - Type 1 beats type 2. Of type 2, the lower announced cost wins.
//   - Then a path that stays in an area other than the backbone wins.
//   - Then the lower cost of the path, to which type 1 adds the announced cost.

func (w way) avoidsBackbone() bool { return w.class == within && w.area != topology.Backbone }

// toAnnouncer chooses among the areas that lead to a router with external routes.
func (v *view) toAnnouncer(announcer int) (best way, found bool) {
	for _, area := range slices.Backward(v.areas[v.node]) {
		if w, ok := v.ways[target{router: announcer, area: area}]; ok && (!found || w.avoidsBackbone() && w.cost < best.cost) {
			best, found = w, true
		}
	}
	return best, found
}

// toGateway returns the way to a host's port, by the longest prefix.
func (v *view) toGateway(gateway *plan.Port) (way, bool) {
	addr := gateway.Addr.Addr()
	for bits := addr.BitLen(); bits > 0; bits-- {
		w, ok := v.ways[target{prefix: netip.PrefixFrom(addr, bits).Masked()}]
		if !ok || w.class > between {
			continue
		}
		if w.own {
			own := v.plan.Links[gateway.Link].Ports[v.plan.Topology.Links[gateway.Link].EndOf(v.node)]
			w.own, w.hops = false, []backend.NextHop{{Link: own.Index, Via: addr}}
		}
		return w, w.class != discarded
	}
	return way{}, false
}

func (v *view) addExternals() {
	for announcer, node := range v.plan.Topology.Nodes {
		for _, e := range node.Externals {
			w, ok := v.toAnnouncer(announcer)
			if own, gateway := v.plan.Exit(announcer, e); ok && own != nil {
				w, ok = v.toGateway(gateway)
				ok = ok && v.announces(own)
			}
			if ok {
				v.ways.offer(target{prefix: e.Prefix}, beyond(w, e))
			}
		}
	}
}

// beyond extends the way to an exit into an external route.
func beyond(exit way, e topology.External) way {
	w := way{class: externalType1, cost: exit.cost + e.Cost, hops: exit.hops}
	if e.Type == 2 {
		w.class, w.rank, w.cost = externalType2, 2*e.Cost, exit.cost
	}
	if !exit.avoidsBackbone() {
		w.rank++
	}
	return w
}

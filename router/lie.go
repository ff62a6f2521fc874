package router

import (
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/rip"
)

// tell gives a protocol its interfaces. A liar's distance vector claims the
// lowest cost to everything; in link state it can speak only of its own links.
func (r *Router) tell(now Time, p protocol, interfaces []core.Interface) {
	if vector, ok := p.Protocol.(*rip.Instance); ok {
		vector.SetLying(r.config.Lie)
	} else if r.config.Lie {
		interfaces = slices.Clone(interfaces)
		for i := range interfaces {
			interfaces[i].Config.Cost = min(interfaces[i].Config.Cost, 1)
		}
	}
	p.SetInterfaces(now, interfaces)
}

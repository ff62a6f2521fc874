// Package configure gives each router its whole configuration. It stands above
// plan and reference because static routes, which an operator would work out by
// hand, come from the reference.
package routerconfig

import (
	"routelab/lab/internal/plan"
	"routelab/lab/internal/reference"
	"routelab/router"
)

// Router returns the configuration of a router under the given conditions.
func Router(p *plan.Plan, node int, c plan.Conditions) router.Config {
	config := p.RouterConfig(node, c)
	config.Static = append(config.Static, reference.StaticRoutes(p, node)...)
	// Of two routes to one prefix, the router takes the later.
	config.Static = append(config.Static, p.AddedConfig(node, c)...)
	config.Agent = p.AgentConfig(node)
	config.Lie = c.Nodes[node].Lying
	return config
}

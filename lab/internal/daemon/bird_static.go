package daemon

import (
	"fmt"

	"routelab/router"
)

// birdStatic writes the static routes, each with the metric at which OSPF is to announce it.
func birdStatic(l *lines, config router.Config) {
	l.add("\nprotocol static {")
	l.add("\tipv4;")
	for _, route := range config.Static {
		way := ""
		for _, hop := range route.NextHops {
			way += fmt.Sprintf(" via %s", hop.Via)
		}
		if route.Discard {
			way = " blackhole"
		}
		for _, e := range externals(config) {
			if e.Prefix == route.Prefix {
				way += fmt.Sprintf(" { ospf_metric%d = %d; }", e.Type, e.Cost)
			}
		}
		l.add("\troute %s%s;", route.Prefix, way)
	}
	l.add("}")
}

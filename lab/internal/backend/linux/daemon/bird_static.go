package daemon

import "fmt"

// birdStatic writes the static routes, each with the metric at which OSPF is to announce it.
func birdStatic(l *lines, config family) {
	l.add("\nprotocol static {")
	l.add("\t%s;", config.pick("ipv4", "ipv6"))
	for _, route := range config.Static {
		way := ""
		for _, hop := range route.NextHops {
			way += fmt.Sprintf(" via %s", hop.Via)
			if hop.Via.Is6() && hop.Interface != "" {
				way += fmt.Sprintf(" %% '%s'", hop.Interface)
			}
		}
		if route.Discard {
			way = " blackhole"
		}
		for _, e := range externals(config.Config) {
			if e.Prefix == route.Prefix {
				way += fmt.Sprintf(" { ospf_metric%d = %d; }", e.Type, e.Cost)
			}
		}
		l.add("\troute %s%s;", route.Prefix, way)
	}
	l.add("}")
}

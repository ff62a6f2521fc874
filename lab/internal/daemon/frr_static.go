package daemon

import "routelab/router"

func frrStatic(config router.Config) string {
	var l lines
	for _, route := range config.Static {
		if route.Discard {
			l.add("ip route %s blackhole", route.Prefix)
		}
		for _, hop := range route.NextHops {
			l.add("ip route %s %s %s", route.Prefix, hop.Via, hop.Interface)
		}
	}
	return l.String()
}

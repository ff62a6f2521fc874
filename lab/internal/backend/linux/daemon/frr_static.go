package daemon

import "routelab/router"

func frrStatic(config router.Config) string {
	var l lines
	for _, route := range config.Static {
		ip := "ip"
		if route.Prefix.Addr().Is6() {
			ip = "ipv6"
		}
		if route.Discard {
			l.add("%s route %s blackhole", ip, route.Prefix)
		}
		for _, hop := range route.NextHops {
			l.add("%s route %s %s %s", ip, route.Prefix, hop.Via, hop.Interface)
		}
	}
	return l.String()
}

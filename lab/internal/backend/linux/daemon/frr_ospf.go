package daemon

import "routelab/router"

func frrOSPF(config family) string {
	var l lines
	for _, ifc := range config.Interfaces {
		frrOSPFInterface(&l, config, ifc)
	}
	frrExternalMetrics(&l, config)
	l.add("router %s", config.pick("ospf", "ospf6"))
	l.add(" %s router-id %s", config.pick("ospf", "ospf6"), config.ID)
	if !config.isIPv6() {
		l.add(" ospf abr-type standard")
		l.add(" timers throttle lsa all 0")
	}
	l.add(" log-adjacency-changes")
	l.add(" timers throttle spf 0 50 500")
	l.add(" timers lsa min-arrival %d", config.OSPF.MinArrival.Milliseconds())
	for _, area := range areas(config.Config) {
		frrArea(&l, config, area)
	}
	frrExternals(&l, config.OSPF.Externals)
	l.add("exit")
	return l.String()
}

func frrArea(l *lines, config family, area router.AreaConfig) {
	if area.Stub {
		l.add(" area %s stub", dotted(area.ID))
	}
	if area.Stub && !config.isIPv6() {
		l.add(" area %s default-cost %d", dotted(area.ID), area.DefaultCost)
	}
	for _, prefix := range area.Ranges {
		l.add(" area %s range %s", dotted(area.ID), prefix)
	}
}

// frrExternalMetrics writes the route map that gives each external route its type and cost.
func frrExternalMetrics(l *lines, config family) {
	ip := config.pick("ip", "ipv6")
	for i, e := range config.OSPF.Externals {
		l.add("%s prefix-list external%d permit %s", ip, i+1, e.Prefix)
		l.add("route-map externals permit %d", i+1)
		l.add(" match %s address prefix-list external%d", ip, i+1)
		l.add(" set metric %d", e.Cost)
		l.add(" set metric-type type-%d", e.Type)
		l.add("exit")
	}
}

// frrExternals announces the external routes. A default route has a command of its own.
func frrExternals(l *lines, externals []router.External) {
	if len(externals) > 0 {
		l.add(" redistribute static route-map externals")
	}
	for _, e := range externals {
		if e.Prefix.Bits() == 0 {
			l.add(" default-information originate metric %d metric-type %d", e.Cost, e.Type)
		}
	}
}

func frrOSPFAuth(set func(string, ...any), auth router.Auth) {
	switch auth.Type {
	case router.AuthPassword:
		set("authentication")
		set("authentication-key %s", auth.Key)
	case router.AuthSHA256: // only ospf6d has it
		set("authentication key-id %d hash-algo hmac-sha-256 key %s", auth.KeyID, auth.Key)
	case router.AuthMD5:
		set("authentication message-digest")
		set("message-digest-key %d md5 %s", auth.KeyID, auth.Key)
	}
}

func frrOSPFInterface(l *lines, config family, ifc router.InterfaceConfig) {
	timers := config.OSPF.TimersOf(ifc)
	l.add("interface %s", ifc.Name)
	set := func(format string, args ...any) { l.add(config.pick(" ip ospf ", " ipv6 ospf6 ")+format, args...) }
	if ifc.Cost > 0 || config.isIPv6() {
		set("cost %d", max(ifc.Cost, 1)) // ospf6d would charge 10 for a loopback, and refuses 0
	}
	switch {
	case ifc.Passive:
		set("passive")
	case ifc.LAN:
		set("priority %d", ifc.Priority)
	default:
		set("network point-to-point")
	}
	if !ifc.Passive {
		set("hello-interval %d", seconds(timers.Hello, 1))
		set("dead-interval %d", seconds(timers.Dead, 1))
		set("retransmit-interval %d", seconds(timers.Retransmit, 1))
		frrOSPFAuth(set, ifc.Auth)
	}
	set("area %s", dotted(ifc.Area))
	l.add("exit")
}

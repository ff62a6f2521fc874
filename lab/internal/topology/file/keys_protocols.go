package file

import (
	"slices"

	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology"
)

func dvKeys() []key[topology.DVOptions] {
	type dv = topology.DVOptions
	return []key[dv]{
		{"horizon", "What a router tells a neighbour of routes through it.", oneOf("poison", "split", "none"), func(o dv) any { return unless(o.Horizon, "poison") }},
		{"infinity", "The cost that means unreachable under dv.", whole(2, 1<<30), func(o dv) any { return o.Infinity }},
		{"pace", "The least time between updates, such as 200ms.", figure(), func(o dv) any { return duration(o.Pace) }},
	}
}

func daemonKeys() []key[topology.Daemon] {
	return []key[topology.Daemon]{
		{"command", "A shell command, run in the file's directory.", typed("string"), func(d topology.Daemon) any { return d.Command }},
		{"sighup", "Whether it gets SIGHUP when a cost changes.", yesOrNo(), func(d topology.Daemon) any { return d.Hangup }},
		{"single_path", "Whether one next hop of least cost is enough.", yesOrNo(), func(d topology.Daemon) any { return d.SinglePath }},
	}
}

func daemonSchema() object {
	return either(oneOf(protocols.DaemonNames()...), mapOf(daemonKeys(), "command"))
}

func controllerSchema() object { return either(oneOf("builtin"), mapOf(daemonKeys()[:1], "command")) }

func daemon(d topology.Daemon) any {
	if d.Kind == protocols.Command {
		return write(daemonKeys(), d)
	}
	return string(d.Kind)
}

func linkTimerKeys() []key[topology.Timers] {
	return []key[topology.Timers]{
		{"hello", "OSPF: the time between Hellos, such as 1s.", figure(), func(t topology.Timers) any { return duration(t.Hello) }},
		{"dead", "OSPF: the silence after which a neighbour is down.", figure(), func(t topology.Timers) any { return duration(t.Dead) }},
		{"wait", "OSPF: the wait before a LAN's first election.", figure(), func(t topology.Timers) any { return duration(t.Wait) }},
		{"retransmit", "OSPF: the time before a packet is sent again.", figure(), func(t topology.Timers) any { return duration(t.Retransmit) }},
	}
}

func routerTimerKeys() []key[topology.Timers] {
	return append(linkTimerKeys(), []key[topology.Timers]{
		{"update", "rip and dv: the time between full updates.", figure(), func(t topology.Timers) any { return duration(t.Update) }},
		{"timeout", "rip and dv: the age at which a route expires.", figure(), func(t topology.Timers) any { return duration(t.Timeout) }},
		{"garbage", "rip and dv: how long a lost route is announced.", figure(), func(t topology.Timers) any { return duration(t.Garbage) }},
	}...)
}

func timersSchema(keys []key[topology.Timers]) object {
	return either(oneOf(topology.FastTimers, topology.StandardTimers), mapOf(keys))
}

func timers(t topology.Timers) any {
	if t.Preset != "" {
		return t.Preset
	}
	return write(routerTimerKeys(), t)
}

func authKeys() []key[topology.Auth] {
	return []key[topology.Auth]{
		{"type", "The kind of authentication.", oneOf("none", "password", "md5", "hmac-sha-256"), func(a topology.Auth) any { return a.Type }},
		{"key", "The shared secret.", anyText(), func(a topology.Auth) any { return a.Key }},
		{"id", "The key's number.", whole(1, 255), func(a topology.Auth) any { return unless(a.ID, 1) }},
	}
}

func authSchema() object { return either(oneOf("none"), mapOf(authKeys())) }

func auth(a topology.Auth) any {
	if a.Type == "none" {
		return a.Type
	}
	return write(authKeys(), a)
}

func areaKeys() []key[topology.Area] {
	return []key[topology.Area]{
		{"stub", "Whether a default route replaces external ones.", yesOrNo(), func(a topology.Area) any { return a.Stub }},
		{"ranges", "Prefixes that stand for the area's own in other areas.", oneOrMany(prefixSchema()), func(a topology.Area) any { return listOf(a.Ranges, prefix) }},
	}
}

func areaSchema() object {
	return either(object{{"type", "integer"}, {"minimum", 0}}, matching(`^[0-9]+(\.[0-9]+){0,3}$`))
}

func areas(all []topology.Area) (o object) {
	for _, area := range all {
		o = append(o, member{area.ID.String(), write(areaKeys(), area)})
	}
	return o
}

func linkAreas(ends []topology.End) any {
	if !slices.ContainsFunc(ends, func(end topology.End) bool { return end.Area != topology.Backbone }) {
		return nil
	}
	return shortened(listOf(ends, func(end topology.End) any {
		if end.Area > 0xffff {
			return end.Area.String()
		}
		return int(end.Area)
	}))
}

func externalKeys() []key[topology.External] {
	type route = topology.External
	return []key[route]{
		{"prefix", "A network, or default.", either(oneOf("default"), prefixSchema()), func(e route) any { return prefix(e.Prefix) }},
		{"type", "1 adds the cost of the way to the router, and 2 does not.", whole(1, 2), func(e route) any { return unless(e.Type, topology.DefaultExternalType) }},
		{"cost", "The route's cost.", whole(1, 1<<24-2), func(e route) any { return unless(e.Cost, topology.DefaultExternalCost) }},
		{"via", "The host that the route leads to.", nameSchema(), func(e route) any { return e.Via }},
	}
}

func externalsSchema() object {
	return oneOrMany(either(oneOf("default"), prefixSchema(), mapOf(externalKeys(), "prefix")))
}

func externals(routes []topology.External) list {
	return listOf(routes, func(e topology.External) any { return write(externalKeys(), e) })
}

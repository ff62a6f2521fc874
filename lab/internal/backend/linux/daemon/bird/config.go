// Package bird runs the BIRD routing daemon in a node.
//
// config.go translates a router's configuration into bird.conf, one protocol after another.
// bird_linux.go says how to start BIRD, and asks it for its routes and neighbours
// through its control socket. editable_linux.go starts it for a user's configuration.
package bird

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"routelab/lab/internal/backend/linux/daemon/conf"

	"routelab/router"
)

// kernelProtocols imports the connected routes, so that they win over any learned route to the same
// subnet, as they do in the kernel. It exports all other usable routes to the kernel.
const kernelProtocols = `
protocol direct {
	%s;
	check link yes;
}

protocol kernel {
	scan time %[2]d;
	%[1]s { export where source != RTS_DEVICE && dest != RTD_UNREACHABLE; };
}`

// scanTime returns how often BIRD compares the kernel's routes with its own, in seconds.
//
// The kernel deletes the routes of an interface that is set down. If the interface comes back before
// OSPF has computed anything, BIRD's routes have not changed, and only a scan restores them. Scans
// follow the dead interval, which is long in a large lab, where they would cost much CPU time.
func scanTime(config router.Config) int {
	const birdsDefault = 60
	if config.OSPF == nil {
		return birdsDefault
	}
	return min(conf.Seconds(config.OSPF.TimersOf(router.InterfaceConfig{}).Dead, minOSPFTimer), birdsDefault)
}

// logStates makes a protocol log its changes of state. Do not add "interfaces": with that, BIRD 3.1
// often crashes as it starts.
const logStates = "debug { states }"

// configText returns the contents of bird.conf.
func configText(config router.Config) string {
	var l conf.Lines
	l.Add("router id %s;", config.ID)
	l.Add("log stderr all;")
	l.Add("protocol device {}")
	config, borders := conf.IGP(config)
	for _, f := range conf.Families(config) {
		l.Add(kernelProtocols, f.Pick("ipv4", "ipv6"), scanTime(config))
		if len(f.Static) > 0 {
			writeStatic(&l, f)
		}
		if f.OSPF != nil {
			writeOSPF(&l, f)
		}
		if f.RIP != nil {
			writeRIP(&l, f, borders)
		}
	}
	if config.BGP != nil {
		writeBGP(&l, config)
	}
	return l.String()
}

// writeAuth sets an interface's authentication. plain is the keyword for a plain-text password, which
// differs between OSPF and RIP.
func writeAuth(set func(string, ...any), auth router.Auth, plain string) {
	algorithms := map[router.AuthType]string{router.AuthMD5: "keyed md5", router.AuthSHA256: "hmac sha256"}
	switch auth.Type {
	case router.AuthNone:
	case router.AuthPassword:
		set("authentication %s", plain)
		set("password %q", auth.Key)
	default:
		set("authentication cryptographic")
		set("password %q { id %d; algorithm %s; }", auth.Key, auth.KeyID, algorithms[auth.Type])
	}
}

func yesNo(on bool) string {
	if on {
		return "yes"
	}
	return "no"
}

// writeStatic writes the static routes. An external route also gets the metric with which OSPF
// announces it.
func writeStatic(l *conf.Lines, config conf.Family) {
	l.Add("\nprotocol static {")
	l.Add("\t%s;", config.Pick("ipv4", "ipv6"))
	for _, route := range config.Static {
		action := ""
		for _, hop := range route.NextHops {
			action += fmt.Sprintf(" via %s", hop.Via)
			if hop.Via.Is6() && hop.Interface != "" {
				action += fmt.Sprintf(" %% '%s'", hop.Interface)
			}
		}
		if route.Discard {
			action = " blackhole"
		}
		for _, e := range conf.Externals(config.Config) {
			if e.Prefix == route.Prefix {
				action += fmt.Sprintf(" { ospf_metric%d = %d; }", e.Type, e.Cost)
			}
		}
		l.Add("\troute %s%s;", route.Prefix, action)
	}
	l.Add("}")
}

// minOSPFTimer is the shortest wait, dead and retransmit time that BIRD accepts, in seconds.
const minOSPFTimer = 2

func writeOSPF(l *conf.Lines, config conf.Family) {
	l.Add("\nprotocol ospf %s {", config.Pick("v2 ospf1", "v3 ospf6"))
	l.Add("\t%s;", logStates)
	l.Add("\ttick 1;")
	l.Add("\tecmp yes limit 255;")
	l.Add("\tmerge external yes;")
	// With any export filter, BIRD becomes an AS boundary router, which is not allowed in a stub area.
	export := "none"
	if len(config.OSPF.Externals) > 0 {
		export = "where source = RTS_STATIC && " + notBGP
	}
	l.Add("\t%s { import all; export %s; };", config.Pick("ipv4", "ipv6"), export)
	for _, area := range conf.Areas(config.Config) {
		writeArea(l, config, area)
	}
	l.Add("}")
}

func writeArea(l *conf.Lines, config conf.Family, area router.AreaConfig) {
	l.Add("\tarea %s {", conf.AreaID(area.ID))
	if area.Stub {
		l.Add("\t\tstub yes; summary yes; default cost %d;", area.DefaultCost)
	}
	for _, prefix := range area.Ranges {
		l.Add("\t\tnetworks { %s; };", prefix)
	}
	for _, ifc := range config.Interfaces {
		if ifc.Area == area.ID {
			writeOSPFInterface(l, config.OSPF.TimersOf(ifc), ifc)
		}
	}
	l.Add("\t};")
}

func writeOSPFInterface(l *conf.Lines, timers router.OSPFTimers, ifc router.InterfaceConfig) {
	l.Add("\t\tinterface %q {", ifc.Name)
	set := func(format string, args ...any) { l.Add("\t\t\t"+format+";", args...) }
	if ifc.Cost > 0 {
		set("cost %d", ifc.Cost)
	}
	switch {
	case ifc.Passive:
		set("stub yes")
	case ifc.LAN:
		set("type broadcast")
		set("priority %d", ifc.Priority)
		set("wait %d", conf.Seconds(timers.Wait, minOSPFTimer))
	default:
		set("type ptp")
	}
	if !ifc.Passive {
		set("hello %d", conf.Seconds(timers.Hello, 1))
		set("dead %d", conf.Seconds(timers.Dead, minOSPFTimer))
		set("retransmit %d", conf.Seconds(timers.Retransmit, minOSPFTimer))
		writeAuth(set, ifc.Auth, "simple")
	}
	l.Add("\t\t};")
}

// writeRIP leaves out the passive interfaces. Their subnets reach RIP through BIRD's protocol
// "direct".
func writeRIP(l *conf.Lines, config conf.Family, borders []string) {
	rip := config.RIP
	l.Add("\nprotocol rip %s {", config.Pick("rip1", "ng rip6"))
	l.Add("\t%s;", logStates)
	l.Add("\tecmp yes limit 255;")
	export := notBGP
	for _, name := range borders {
		export += fmt.Sprintf(" && ifname != %q", name)
	}
	l.Add("\t%s { import all; export where %s; };", config.Pick("ipv4", "ipv6"), export)
	for _, ifc := range config.Interfaces {
		if ifc.Passive {
			continue
		}
		l.Add("\tinterface %q {", ifc.Name)
		set := func(format string, args ...any) { l.Add("\t\t"+format+";", args...) }
		set("update time %d", conf.Seconds(rip.Update, 1))
		set("timeout time %d", conf.Seconds(rip.Timeout, 1))
		set("garbage time %d", conf.Seconds(rip.Garbage, 1))
		set("split horizon %s", yesNo(rip.Horizon != router.HorizonNone))
		set("poison reverse %s", yesNo(rip.Horizon == router.HorizonPoison))
		writeAuth(set, ifc.Auth, "plaintext")
		l.Add("\t};")
	}
	l.Add("}")
}

// notBGP is a filter expression. It rejects routes learned by BGP, and the static routes that exist
// only for BGP to announce.
const notBGP = `source != RTS_BGP && proto !~ "announce*"`

func writeBGP(l *conf.Lines, config router.Config) {
	bgp := config.BGP
	for _, family := range conf.BGPFamilies(bgp) {
		writeAnnouncements(l, bgp, family)
		// BGP resolves next hops in a separate table that holds only IGP routes. In the main table,
		// the discard route for the AS's own prefix would make every next hop look reachable.
		if slices.ContainsFunc(bgp.Neighbors, func(n router.BGPNeighbor) bool { return n.AS == bgp.AS }) {
			l.Add("\n%s table igp_%[1]s;", family)
			l.Add("protocol pipe { table master%s; peer table igp_%s; import none; export where %s; }", family[3:], family, notBGP)
		}
	}
	for _, n := range bgp.Neighbors {
		writeBGPNeighbor(l, bgp, n)
	}
}

// writeAnnouncements adds a static route for each prefix that the router originates. Its preference of
// 110 lies between RIP's 120 and BGP's 100. Routes of the type "unreachable" are not exported to the
// kernel.
func writeAnnouncements(l *conf.Lines, bgp *router.BGPConfig, family string) {
	l.Add("\nprotocol static announce_%s {", family)
	l.Add("\t%s { preference 110; };", family)
	for _, a := range conf.Announced(bgp, family) {
		l.Add("\troute %s %s;", a.Prefix, map[bool]string{true: "blackhole", false: "unreachable"}[a.Discard])
	}
	l.Add("}")
}

func sessionName(addr netip.Addr) string {
	return "bgp_" + strings.NewReplacer(".", "_", ":", "_").Replace(addr.String())
}

func writeBGPNeighbor(l *conf.Lines, bgp *router.BGPConfig, n router.BGPNeighbor) {
	l.Add("\nprotocol bgp %s {", sessionName(n.Addr))
	set := func(format string, args ...any) { l.Add("\t"+format+";", args...) }
	set("%s", logStates)
	if n.Local.IsValid() {
		set("source address %s", n.Local)
	}
	set("local as %d", bgp.AS)
	set("neighbor %s as %d", n.Addr, n.AS)
	hold, retry := bgp.TimersOf(n)
	set("hold time %d", conf.Seconds(hold, 0))
	set("connect delay time 1")
	set("connect retry time %d", conf.Seconds(retry, 1))
	set("error wait time 1, %d", conf.Seconds(retry, 1))
	set("deterministic med yes")
	set("graceful restart off")
	if n.Client {
		set("rr client")
	}
	family := conf.FamilyName(n.Addr)
	l.Add("\t%s {", family)
	if n.AS != bgp.AS {
		set("\tnext hop self")
	} else if set("\tigp table igp_%s", family); n.NextHopSelf {
		set("\tnext hop self ebgp")
	}
	writeFilter(l, "import", policyStatements(n.Import, family, 0))
	writeFilter(l, "export", append(exportableRoutes(bgp, family), policyStatements(n.Export, family, bgp.AS)...))
	l.Add("\t};")
	l.Add("}")
}

func writeFilter(l *conf.Lines, direction string, statements []string) {
	l.Add("\t\t%s filter {", direction)
	for _, statement := range append(statements, "accept;") {
		l.Add("\t\t\t%s", statement)
	}
	l.Add("\t\t};")
}

// exportableRoutes returns filter statements that pass usable BGP routes and the router's own
// prefixes. An own prefix passes whichever protocol has the best route to it.
func exportableRoutes(bgp *router.BGPConfig, family string) (statements []string) {
	for _, a := range conf.Announced(bgp, family) {
		statements = append(statements, fmt.Sprintf("if net = %s then { bgp_origin = ORIGIN_IGP; bgp_local_pref = %d; %s} else",
			a.Prefix, cmp.Or(a.LocalPref, router.DefaultLocalPref), forEachCommunity("bgp_community.add(%s); ", a.Communities)))
	}
	return append(statements, "if source != RTS_BGP || dest = RTD_UNREACHABLE then reject;")
}

func policyStatements(policy router.Policy, family string, as uint32) (statements []string) {
	add := func(format string, args ...any) {
		if text := strings.TrimSpace(fmt.Sprintf(format, args...)); text != "" {
			statements = append(statements, text)
		}
	}
	permitted := ""
	for _, rule := range conf.RulesFor(policy, family) {
		pattern := fmt.Sprintf("[%s{%d,%d}]", rule.Prefix, rule.Prefix.Bits(), max(rule.MaxLen, rule.Prefix.Bits()))
		if rule.Deny {
			add("if net ~ %s%s then reject;", pattern, permitted)
		} else {
			permitted += " && net !~ " + pattern
		}
	}
	add("%s", forEachCommunity("if %s ~ bgp_community then reject; ", policy.DenyCommunities))
	add("%s", forEachCommunity("bgp_community.delete(%s); ", policy.RemoveCommunities))
	add("%s", forEachCommunity("bgp_community.add(%s); ", policy.AddCommunities))
	add("%s", strings.Repeat(fmt.Sprintf("bgp_path.prepend(%d); ", as), policy.Prepend))
	if policy.LocalPref != 0 {
		add("bgp_local_pref = %d;", policy.LocalPref)
	}
	if policy.MED != 0 {
		add("bgp_med = %d;", policy.MED)
	}
	return statements
}

// forEachCommunity repeats a statement once for each community.
func forEachCommunity(format string, communities []router.Community) (text string) {
	for _, c := range communities {
		text += fmt.Sprintf(format, fmt.Sprintf("(%d,%d)", c>>16, c&0xffff))
	}
	return text
}
